"""Tables in Markdown, in LaTeX and as a flat dict."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import jabkit as jk

NAMES = [
    "a|b",
    "snake_case",
    "_c_",
    "5% & <b>",
    "*star*",
    "[x](y)",
    r"$\alpha$ #1 {~^} ≥",
]
WIDE = pd.DataFrame(
    rng().normal(size=(100, 7)) / 2 - [0, 0, 1, 2, 3, 4, 5], columns=NAMES
)


@pytest.fixture(scope="module")
def fit():
    return jk.BootstrapSE(random_state=0).fit(WIDE)


def cells_of(markdown):
    """As a parser of GitHub's Markdown reads them."""
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown)
    rows = re.findall("<tr>(.*?)</tr>", page, re.DOTALL)
    return [re.findall("<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


def test_markdown_has_each_estimate_with_its_interval(fit):
    header, *rows = cells_of(fit.summary(0.9).to_markdown())
    assert header == ["", "estimate [90% CI]", "se"]
    assert [row[0] for row in rows] == [html.escape(name) for name in NAMES]
    assert [row[1] for row in rows] == [str(fit.result(n, 0.9)) for n in NAMES]


@pytest.mark.slow
@given(st.text("ab |_%&<>*`~$[]()\\!#;", min_size=1, max_size=8).filter(str.strip))
def test_any_name_stays_text_in_markdown(name):
    table = jk.Jackknife().fit(pd.DataFrame({name: [1, 2, 4]})).summary().to_markdown()
    assert cells_of(table)[1][0] == html.escape(" ".join(name.split()))


@pytest.mark.parametrize("greater_is_better", [True, False])
def test_the_possible_winners_are_bold(fit, greater_is_better):
    found = fit.compare(greater_is_better=greater_is_better)
    names = [row[0] for row in cells_of(found.to_markdown())[1:]]
    bold = [html.unescape(name[8:-9]) for name in names if name.startswith("<strong>")]
    assert bold == found.best and len(bold) == 1 + greater_is_better
    assert found.to_latex().count("\n\\textbf") == len(bold)


def test_latex_has_no_special_character_of_a_name_unescaped(fit):
    for table in fit.summary(), fit.compare():
        text = table.to_latex()
        assert not re.search(r"(?<!\\)[%_#]|[|<>^~≥]|\n[*[]", text)
        rows = [line for line in text.splitlines() if line.endswith(r"\\")]
        assert len(rows) == 8 and len({row.count(" & ") for row in rows}) == 1


@ignore_warnings
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX, with booktabs")
def test_latex_compiles(fit, tmp_path):
    tables = fit.summary(), fit.compare(), fit.compare(relative=True)
    body = "\n\n".join(table.to_latex() for table in tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
        r"\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "a.pdf").exists()


def test_a_long_table_is_exported_whole():
    summary = jk.Jackknife().fit(rng().normal(size=(9, 70))).summary()
    assert "10 more" in str(summary) and len(cells_of(summary.to_markdown())) == 71


@ignore_warnings
def test_a_caution_goes_with_the_table():
    fit = jk.BootstrapSE(random_state=0).fit(rng().lognormal(0, 3, size=(100, 2)))
    for table in fit.summary(), fit.compare():
        assert "Heavy tail" in table.to_markdown() and "Heavy tail" in table.to_latex()


def test_a_dict_has_the_numbers_at_full_precision(fit):
    flat, found = fit.summary().to_dict(), fit.compare("a|b")
    assert flat == {
        f"{name}/{column}": value
        for name, row in fit.summary().to_frame().iterrows()
        for column, value in row.items()
    }
    flat = found.to_dict()
    assert flat["_c_/difference_low"] == found.low[2, 0]
    assert flat["_c_/estimate_high"] == fit.result("_c_").high
    assert json.loads(json.dumps(flat)) == flat
    assert {type(value) for value in flat.values()} == {int, float}


@ignore_warnings
def test_keys_suit_mlflow_and_json_has_no_nan(fit):
    true, by = np.arange(91) % 3, ["tiny"] + ["north", "south"] * 45
    classes = jk.BootstrapSE("recall_per_class", n_resamples=50).fit(true, true, by=by)
    flat = classes.summary().to_dict()
    assert flat["north/recall_per_class/2/estimate"] == 1
    json.dumps(flat, allow_nan=False)
    safe = fit.summary().to_dict(safe_keys=True)
    assert len(safe) == len(fit.summary().to_dict())
    assert all(re.fullmatch(r"[/\w.\- ]+", key) for key in flat | safe)


def test_repeated_names_lose_no_number():
    twice = pd.DataFrame([[1, 5], [2, 7], [6, 9]], columns=["a", "a"])
    flat = jk.Jackknife().fit(twice).summary().to_dict()
    assert (flat["a/estimate"], flat["a/estimate_2"]) == (3, 7)
