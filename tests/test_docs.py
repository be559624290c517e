"""The manual's code, the examples and the tutorial all run."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from run_pages import PAGES, ROOT, code_of, run_page

import jabkit
from jabkit.estimators.records import FORMAT_VERSION

ARCHITECTURE = (ROOT / "docs/architecture.md").read_text()
EXAMPLES = sorted(
    set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/benchmark.py"}
)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=name_of)
def test_a_page_shows_what_its_code_prints(page, tmp_path, monkeypatch):
    def check(figure, path):
        assert figure.axes, f"nothing was drawn for {path.name}"

    monkeypatch.chdir(tmp_path)
    assert page.read_text() == run_page(page, check), "run docs/run_pages.py"


def test_an_outdated_output_is_replaced_and_a_figure_is_found(tmp_path):
    code = "```python\nprint(1 + 1)\n```\n"
    plot = "```python\nimport pylab\npylab.plot([0, 1])\n```\n\n![A line](line.png)\n"
    page, drawn = tmp_path / "page.md", {}
    page.write_text(f"{code}\n```text\n3\n```\n\n{plot}")
    text = run_page(page, lambda figure, path: drawn.update({path: len(figure.axes)}))
    assert text == f"{code}\n```text\n2\n```\n\n{plot}"
    assert drawn == {tmp_path / "line.png": 1}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs(path, capsys):
    namespace = runpy.run_path(str(path))
    assert capsys.readouterr().out or "display" in namespace


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_is_short(page):
    assert page.stat().st_size <= 12_000


def test_the_readme_shows_what_the_quickstart_prints(capsys):
    runpy.run_path(str(ROOT / "examples/quickstart.py"))
    summary, error = capsys.readouterr().out.split("\n\n")
    readme = (ROOT / "README.md").read_text()
    assert summary in readme and error in readme


@pytest.mark.parametrize("index", sorted(ROOT.glob("docs/*/index.md")), ids=name_of)
def test_an_index_links_to_every_page_of_its_part(index):
    for page in set(index.parent.glob("*.md")) - {index}:
        assert f"]({page.name})" in index.read_text()


def test_the_version_is_cited_and_has_its_own_saved_format():
    assert f"\nversion: {jabkit.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    formats = (ROOT / "docs/reference/saving.md").read_text()
    assert f"| {jabkit.__version__} | {FORMAT_VERSION} |" in formats


@pytest.mark.slow
def test_the_tutorial_runs_and_verbose_shows_progress_in_it(monkeypatch):
    monkeypatch.setenv(
        "PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("jk.BootstrapSE(verbose=1).fit(y);")
    )
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [
        output for cell in notebook.cells[:-1] for output in cell.get("outputs", [])
    ]
    kinds = [kind for output in outputs for kind in output.get("data", {})]
    assert (kinds.count("image/png"), kinds.count("text/html")) == (8, 7)
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert "resamples" in str(notebook.cells[-1].outputs)


@pytest.mark.parametrize("name", jabkit.__all__)
def test_a_public_name_is_documented(name):
    thing = getattr(jabkit, name)
    assert name in (ROOT / "docs/reference/api.md").read_text().split()
    assert ">>>" in thing.__doc__ or issubclass(thing, Exception)


@pytest.mark.slow
def test_imports_run_one_way():
    table = re.findall(r"^\| (`.*?`) \|", ARCHITECTURE, re.MULTILINE)
    layers = re.findall(r"`(\w+)", " ".join(table))[::-1]
    for path in set((ROOT / "jabkit").rglob("*.py")) - {ROOT / "jabkit/__init__.py"}:
        own = layers.index(
            path.relative_to(ROOT / "jabkit").parts[0].removesuffix(".py")
        )
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("jabkit"):
                assert layers.index(node.module.split(".")[1]) <= own, (
                    path,
                    node.module,
                )


def test_warnings_are_captured_in_one_place():
    paths = (ROOT / "jabkit").rglob("*.py")
    assert [p.name for p in paths if "catch_warnings" in p.read_text()] == [
        "_warnings.py"
    ]


USE_OF_THE_NEW_METRIC = """
import numpy as np, pandas as pd, jabkit as jk
true, predicted = np.arange(1.0, 31), np.full(30, 10.0)
named = jk.BootstrapSE("smape").fit(true, predicted)
scored = jk.BootstrapSE(jk.Predictions("p"), scoring="smape")
for fit in named, scored.fit(pd.DataFrame({"p": predicted}), true):
    assert np.isclose(fit.estimate_, np.mean(2 * abs(true - 10) / (true + 10)))
    assert fit.tuned_ and fit.confidence_interval(0.99).low > 0
"""


@pytest.mark.slow
def test_the_worked_example_adds_a_metric_in_one_file(tmp_path):
    shutil.copytree(ROOT / "jabkit", tmp_path / "jabkit")
    (example,) = re.findall(
        r"^```py\n(.*?)^```",
        (ROOT / "CONTRIBUTING.md").read_text(),
        re.DOTALL | re.MULTILINE,
    )
    with (tmp_path / "jabkit/metrics/of_values.py").open("a") as file:
        file.write(example)
    subprocess.run(
        [sys.executable, "-c", USE_OF_THE_NEW_METRIC], check=True, cwd=tmp_path
    )
