"""The size of the package without docstrings, and the files that name each feature.

Run ``python code_size.py [checkout ...]``; by default it measures this checkout. The
patterns also know the names of earlier releases, so that two can be compared.
"""

import ast
import io
import re
import sys
import tokenize
from pathlib import Path

CROSSED = (
    r'\.factors\b(?!\()|[cC]rossed|by_factor|two_way|variance.parts|"factors"|egrouped'
)
FEATURES = {
    "Leaderboard": r"\b(Leaderboard|EachModel|label_models)\b",
    "crossed groups": CROSSED,
    "crossed groups, or asks the design": CROSSED
    + r"|(design|units)\.(independent|fewest_levels|groupings)",
    "counts": r"\.(copies|frequencies|multiplicity)\b|written_out|expanded\(|counts="
    r"|leave_one_copy|with_counts|weighted_sample|[: ](Copies|Frequencies)\b",
    "by": r"[sS]ubgroup|\bby=",
    "Curve": r"[cC]urve",
}


def is_docstring(node):
    text = getattr(node.value, "value", None) if isinstance(node, ast.Expr) else None
    return isinstance(text, str)


def size(source):
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = list(filter(is_docstring, nodes))
    skipped = {
        k for each in docstrings for k in range(each.lineno, each.end_lineno + 1)
    }
    tokens = [
        token
        for token in tokenize.generate_tokens(io.StringIO(source).readline)
        if token.string.strip()
        and token.type != tokenize.COMMENT
        and token.start[0] not in skipped
    ]
    lines = {k for token in tokens for k in range(token.start[0], token.end[0] + 1)}
    return {
        "lines of code": len(lines),
        "tokens": len(tokens),
        "lines with blanks and comments": len(source.splitlines()) - len(skipped),
        "syntax-tree nodes": len(nodes) - 2 * len(docstrings),
    }


def bare_code(source):
    """Without docstrings, comments, imports, or strings as long as a message."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(getattr(node, "body", None), list):
            kept = (each for each in node.body if not isinstance(each, ast.ImportFrom))
            node.body = [each for each in kept if not is_docstring(each)] or [
                ast.Pass()
            ]
        if isinstance(node, ast.Constant) and len(str(node.value)) > 20:
            node.value = ""
    return ast.unparse(tree)


if __name__ == "__main__":
    for root in sys.argv[1:] or [Path(__file__).parents[2]]:
        sources = {
            path: path.read_text() for path in Path(root, "jabkit").rglob("*.py")
        }
        sizes = list(map(size, sources.values()))
        print(f"{root}: {len(sources)} files")
        for measure in sizes[0]:
            print(f"  {measure}: {sum(each[measure] for each in sizes):,}")
        lists_of_names = "__init__.py", "_old_modules.py"
        codes = [
            bare_code(s) for p, s in sources.items() if p.name not in lists_of_names
        ]
        for name, pattern in FEATURES.items():
            print(
                f"  files for {name}: {sum(bool(re.search(pattern, c)) for c in codes)}"
            )
