"""The stream gives what `json.loads` does, wherever a chunk ends."""

import io
import json
from collections.abc import Iterator
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jabkit.logs import json_stream
from jabkit.logs.json_stream import JSONStream, open_json

TEXT = st.text(st.sampled_from('a"\\\n ,:]}é\U0001f600'), max_size=30)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner),
    max_leaves=12,
)


def stream(text, max_size=10**6):
    return JSONStream(io.StringIO(text), max_size)


@pytest.mark.slow
@given(st.dictionaries(TEXT, VALUES), st.sampled_from([None, 2]), st.booleans())
def test_any_object_is_read_in_chunks_of_any_size(whole, indent, ensure_ascii):
    text = json.dumps(whole, indent=indent, ensure_ascii=ensure_ascii)
    for size in range(1, 40, 3):
        with patch.object(json_stream, "_CHUNK", size):
            read = {
                key: list(value) if isinstance(value, Iterator) else value
                for key, value in stream(text).fields()
            }
        assert json.dumps(read) == json.dumps(whole)  # as text, since NaN != NaN


def test_an_array_that_is_cut_anywhere_is_refused():
    text = json.dumps([{"a": [1.5e-3, "x\n"]}, {"b": None}], indent=2)
    for end in range(1, len(text)):
        with pytest.raises(ValueError, match="cut off"):
            list(stream(text[:end]).records())


def test_the_line_of_the_damage_is_named(monkeypatch):
    monkeypatch.setattr(json_stream, "_CHUNK", 7)
    good = '{"a": "some text"}\n'
    with pytest.raises(ValueError, match="line 21 "):
        list(stream(good * 20 + good[:9] + "\n" + good * 500, 1000).records())


@pytest.mark.parametrize("ending", ['"}', ""])
def test_the_limit_is_on_a_value_and_not_on_the_file(ending):
    assert len(list(stream('{"a": 1}\n' * 50, max_size=20).records())) == 50
    with pytest.raises(ValueError, match="limit of 20 characters"):
        stream('{"a": "' + "x" * 50 + ending, max_size=20).value()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_marks_and_line_endings_change_nothing(tmp_path, encoding):
    path = tmp_path / "lines"
    path.write_bytes('{"a": "é\u2028"}\r\n\r\n{"a": 2}'.encode(encoding))
    with open_json(path, 100) as opened:
        assert list(opened.records()) == [{"a": "é\u2028"}, {"a": 2}]
