"""Run the code in the manual, and write what it prints and plots into the pages.

    python docs/run_pages.py [page.md ...]

The ``python`` blocks of a page run in order, in one namespace. What a block prints goes
in a ``text`` block under it. If an image comes next, the block's figure is saved there.
The tests fail if a page shows anything other than what its code prints.
"""

import io
import os
import re
import sys
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib
from matplotlib import pyplot

import jabkit

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n.*?^```\n)?"
    r"(?P<image>\n!\[[^\]]*\]\((?P<path>[^)]+)\))?",
    re.DOTALL | re.MULTILINE,
)


def code_of(page):
    return [block["code"] for block in BLOCK.finditer(page.read_text("utf-8"))]


def run_page(page, on_figure):
    """The text of `page`, with the output that its code gives now.

    ``on_figure(figure, path)`` is called for each image that a block draws.
    """
    namespace = {"__name__": "page"}

    def run(block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(block["code"], page.name, "exec"), namespace)
        if block["image"]:
            on_figure(pyplot.gcf(), page.parent / block["path"])
        pyplot.close("all")
        lines = "".join(f"{s.rstrip()}\n" for s in printed.getvalue().splitlines())
        output = f"\n```text\n{lines}```\n" if lines else ""
        return f"```python\n{block['code']}```\n{output}{block['image'] or ''}"

    return BLOCK.sub(run, page.read_text("utf-8"))


def save(figure, path):
    figure.savefig(path, dpi=100, bbox_inches="tight", metadata={"Software": None})


if __name__ == "__main__":
    matplotlib.use("Agg")
    warnings.simplefilter("error", jabkit.JabkitWarning)
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)  # some pages write files
            page.write_text(run_page(page, save), "utf-8")
            os.chdir(ROOT)
