"""Folders, several runs, and memory. Any warning that is not expected raises."""

import json
import sys
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_files import (
    header,
    line,
    lines_of,
    sample,
    samples_of,
    write_inspect,
    write_results,
    write_samples,
)

import jabkit as jk

OTHER_FILES = {
    "logs.json": json.dumps({"a.eval": header()}),
    "results_2025.json": '{"results": {}}',
    "corpus.jsonl": '{"doc_id": 1, "text": "a"}\n',
    "numbers.json": "[1, 2]",
    "table.csv": "model,acc\n",
}


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 20), st.integers(1, 3)),
        st.floats(-1e6, 1e6) | st.booleans(),
        min_size=1,
    ),
    st.sampled_from([("a.json", False), ("a.eval", False), ("a.eval", True), None]),
)
def test_each_score_comes_back_in_its_own_row(tmp_path_factory, written, layout):
    folder = tmp_path_factory.mktemp("logs")
    if layout:
        samples = [sample(i, value, epoch) for (i, epoch), value in written.items()]
        write_inspect(folder / layout[0], samples, zstd=layout[1])
    else:
        written = {(i, 1): value for (i, _), value in written.items()}
        lines = [line(i, match=value) for (i, _), value in written.items()]
        write_samples(folder, lines, task="quiz")
    runs = jk.read_results(folder)
    assert runs[["item", "repeat", "match"]].to_numpy().tolist() == [
        [f"quiz:{i}", repeat, value] for (i, repeat), value in sorted(written.items())
    ]


def test_models_are_compared_on_paired_items(tmp_path):
    for task in "xy":
        write_samples(tmp_path, lines_of([1, 0, 0, 0] * 10), "a", task)
        write_samples(tmp_path, lines_of([1, 1, 0, 1] * 10), "b", task)
    boot = jk.BootstrapSE(random_state=0)
    boot.fit(jk.read_results(tmp_path), values="acc", by="model", groups="item")
    assert boot.estimate_.tolist() == [0.25, 0.75] and len(boot.groups_) == 80
    assert list(boot.compare().best) == ["b"]


@pytest.mark.filterwarnings("ignore:The runs cover different items")
@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        # Each run is its tasks, and the revision of the model.
        (["x1", "y2"], {"m": [0, 1]}),
        (["xy1", "xy1"], {"m (run 1)": [0, 0], "m (run 2)": [1, 1]}),
        (["x1", "xy1"], {"m (run 1)": [0], "m (run 2)": [1, 1]}),
        (["x1", "x1", "y1", "y1"], {"m (run 1)": [0, 2], "m (run 2)": [1, 3]}),
        (["x1", "y2", "x2", "y1"], {"m (run 1)": [0, 3], "m (run 2)": [1, 2]}),
    ],
)
def test_runs_are_told_apart_only_if_they_share_a_task(tmp_path, runs, expected):
    for n, (*tasks, revision) in enumerate(runs):
        for task in tasks:
            path = write_samples(tmp_path, lines_of([n]), "m", task, f"2025-01-1{n}T00")
        write_results(path, {}, config={"model_args": f"revision={revision}"})
    table = jk.read_results(*sorted(tmp_path.glob("m/samples*"), reverse=True))
    assert table.groupby("model")["acc"].apply(list).to_dict() == expected
    assert list(table.attrs["files"]) == list(expected)


def test_different_sets_of_items_are_pointed_out(tmp_path):
    write_samples(tmp_path, lines_of([1, 0, 1]), "a")
    write_samples(tmp_path, lines_of([1, 0]), "b")
    with pytest.warns(jk.JabkitWarning, match="b.samples.*2 of the 3 items") as caught:
        assert len(jk.read_results(tmp_path)) == 5
    assert caught[0].filename == __file__


def test_a_folder_may_hold_other_files_and_a_log_is_read_once(tmp_path):
    path = write_samples(tmp_path, lines_of([1, 0]))
    for name, text in (OTHER_FILES | {"._a.eval": "?"}).items():
        (tmp_path / name).write_text(text)
    assert len(jk.read_results(tmp_path, str(path), path.parent)) == 2
    (tmp_path / "a.json").write_text('{"version": 2, "sta')
    with pytest.warns(jk.JabkitWarning, match="a.json.*cut off.*left out"):
        jk.read_results(tmp_path)


@pytest.mark.parametrize("name", [*OTHER_FILES, "a.eval", "samples_a.jsonl"])
def test_a_file_of_another_kind_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_text(OTHER_FILES.get(name, '{"a": 1}'))
    with pytest.raises(ValueError, match=f"{name}.*(evaluation log|not a zip file)"):
        jk.read_results(tmp_path / name)


def test_a_log_without_scores_is_refused_unless_it_is_one_of_a_folder(tmp_path):
    path = write_inspect(tmp_path / "a.eval", samples_of([None]))
    write_inspect(tmp_path / "b.eval", samples_of("C"))
    with pytest.raises(ValueError, match=r"a\.eval has no scores"):
        jk.read_results(path)
    with pytest.warns(jk.JabkitWarning, match=r"a\.eval has no scores"):
        assert len(jk.read_results(tmp_path)) == 1


def test_paths_that_lead_to_no_log(tmp_path):
    with pytest.raises(ValueError, match="holds no evaluation log"):
        jk.read_results(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent"):
        jk.read_results(tmp_path / "absent")
    with pytest.raises(TypeError, match="a list, unpack it"):
        jk.read_results([tmp_path])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["samples_a.jsonl", "m_a.jsonl", "a.json", "a.eval"])
def test_a_large_log_needs_little_memory(tmp_path, name):
    path, text = tmp_path / name, "x" * 50_000  # 20 MB in all
    lines = [line(i, acc=1) | {"resps": text} for i in range(400)]
    if name.startswith("samples"):
        path = write_samples(tmp_path, lines)
    elif name.endswith("jsonl"):
        path.write_text(json.dumps(lines))
    else:
        write_inspect(path, [sample(i, 1, input=text) for i in range(400)], zstd=True)
    jk.read_results(write_samples(tmp_path, lines[:1], "to import pandas"))
    tracemalloc.start()
    try:
        assert len(jk.read_results(path)) == 400
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_the_extra_is_named_if_pandas_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"needs pandas.*jabkit\[logs\]"):
        jk.read_results("logs")
