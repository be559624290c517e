"""Tables for other programs: Markdown, LaTeX, and a flat dict."""

import html
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from jabkit._validation import check_flag

_LATEX = {char: f"\\{char}" for char in "{}$&#_%"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "\N{MINUS SIGN}": "$-$",
}
# An underscore within a word is no emphasis, nor are brackets a link on their own.
_MARKDOWN = re.compile(r"[\\|*`~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[]")
_NOT_IN_MLFLOW_KEYS = re.compile(r"[^\w.\- ]|^\.|\.$")


class Table(NamedTuple):
    """Text to be typeset.

    Attributes
    ----------
    header : list of str
    rows : list of list of str
    words : list of bool
        Which columns hold words, and not numbers.
    cautions : sequence of str
        What a reader must know before trusting the numbers.
    bold : collection of (int, int)
        The row and the column of each cell in bold.
    """

    header: list[str]
    rows: list[list[str]]
    words: list[bool]
    cautions: Sequence[str] = ()
    bold: Collection[tuple[int, int]] = ()

    def marked_up(self, text: Any, number: Any, bold: str) -> list[list[str]]:
        """The header and the rows, by a function for each kind of cell."""
        lines = [list(map(text, self.header))]
        for row in self.rows:
            cells = zip(row, self.words, strict=True)
            lines.append([(text if words else number)(cell) for cell, words in cells])
        for j, k in self.bold:
            if cell := lines[j + 1][k]:
                lines[j + 1][k] = bold.format(cell)
        return lines


class ExportMixin:
    """For a result that can be laid out as a `Table`."""

    def _for_export(self, narrow: bool) -> Table:
        """A `narrow` table has to fit on a page."""
        raise NotImplementedError

    def _numbers(self) -> Iterable[tuple[Sequence[str], Any]]:
        """Each number, after the parts of its key."""
        raise NotImplementedError

    def to_markdown(self) -> str:
        """Format the table as GitHub-flavoured Markdown.

        Returns
        -------
        markdown : str
            The table, followed by any cautions about its results. Each estimate is in
            one cell together with its interval. Special characters in the labels are
            escaped.
        """
        table = self._for_export(narrow=False)
        header, *rows = table.marked_up(_markdown, str, "**{}**")
        rule = [":--" if words else "--:" for words in table.words]
        lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)]
        return "\n\n".join(["\n".join(lines), *map(_markdown, table.cautions)])

    def to_latex(self) -> str:
        """Format the table as a LaTeX ``tabular``, which requires the booktabs package.

        Returns
        -------
        latex : str
            The table, followed by any cautions about its results. Each estimate is in
            one cell together with its interval. Special characters in the labels are
            escaped.
        """
        table = self._for_export(narrow=True)
        cells = table.marked_up(_latex, _latex_number, r"\textbf{{{}}}")
        header, *rows = (" & ".join(line) + r" \\" for line in cells)
        sides = "".join("l" if words else "r" for words in table.words)
        lines = [
            rf"\begin{{tabular}}{{{sides}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}",
            *(rf"\par{{\footnotesize {_latex(text)}\par}}" for text in table.cautions),
        ]
        return "\n".join(lines)

    def to_dict(self, *, safe_keys: bool = False) -> dict[str, float]:
        """Convert the numbers to a flat dict, as for JSON or ``mlflow.log_metrics``.

        Parameters
        ----------
        safe_keys : bool, default=False
            If True, each character in your labels that MLflow does not accept in a key
            is replaced by an underscore.

        Returns
        -------
        numbers : dict
            Maps keys such as "north/roc_auc/low" to Python floats and ints, at full
            precision. NaN and infinite values are left out, because JSON cannot
            represent them. If a key would be repeated, a number is appended to it.
        """
        check_flag("safe_keys", safe_keys)
        flat: dict[str, float] = {}
        for parts, value in self._numbers():
            if safe_keys:
                parts = [_NOT_IN_MLFLOW_KEYS.sub("_", part) or "_" for part in parts]
            key, copies = "/".join(parts), 1
            while key in flat:
                copies += 1
                key = f"{'/'.join(parts)}_{copies}"
            flat[key] = float(value) if isinstance(value, float) else int(value)
        return {key: value for key, value in flat.items() if math.isfinite(value)}


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _markdown(text: str) -> str:
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", _one_line(text)), quote=False)


def _latex(text: str) -> str:
    text = "".join(_LATEX.get(char, char) for char in _one_line(text))
    text = re.sub(r"-(?=-)", "-{}", text)
    # At the start of a row, these would be read as options of the line break above.
    return "{}" * text.startswith(("[", "*")) + text


def _latex_number(text: str) -> str:
    text = re.sub(r"(?<![\de])-", "$-$", _latex(text))
    return text.replace("inf", r"$\infty$").replace("$$", "")
