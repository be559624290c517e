"""Opening format 2, whose records differ from today's in a few fields."""

import math
import re
from itertools import product
from typing import Any

import numpy as np

from jabkit.estimators.records import KIND
from jabkit.statistics.outputs import Entry

Record = dict[str, Any]


def upgrade(state: Record) -> Record:
    """An estimator's state, but for its records: `upgrade_record` sees to those."""
    if "_terms" in state:  # a Jackknife, which was not examined for heavy tails
        return state | {"_caveat": None}
    if "_findings" not in state:
        return state
    findings = dict(state["_findings"])
    bounds, trials, (n_units,), stops = np.split(findings.pop("known"), [2, 4, 5])
    findings |= {"bounds": bounds, "stops": stops, "trials": trials, "n_units": n_units}
    findings["threats"] = np.zeros_like(findings["errors"][:2])
    return state | {"_findings": findings, "_noun": "row"}


def upgrade_record(old: Record) -> Record:
    record = dict(old)
    if record[KIND] in _UPGRADES:
        _UPGRADES[record[KIND]](record)
    return record


def _dataset(record: Record) -> None:
    """The subgroups, which went by each row's id, join the design."""
    design, by = dict(record.pop("units")), record.pop("subgroups", None)
    design["subgroups"] = by and by | {"codes": by["codes"][record["sample"]["ids"]]}
    design["frequencies"], design[KIND] = design.pop("copies", None), "design"
    if (factors := design.pop("factors", None)) is not None:
        design |= {KIND: "crossed design", "factors": factors}
    record["design"] = design


def _bootstrap(record: Record) -> None:
    """What was kept under keys of text gets fields."""
    memo = dict(record.pop("memo"))
    record["unscaled"] = memo.pop("as drawn", None)
    record["variance_parts"] = memo.pop("variance parts", None)
    keys = (key for key in list(memo) if key.startswith("replicates"))
    regrouped = {int(key[-1]): memo.pop(key) for key in keys}
    memo.pop("spread", None)  # it is read again from the deleted values
    cache = {key.replace(" ", "_"): value for key, value in memo.items()}
    record["cache"] = cache | {KIND: "cache", "regrouped": regrouped}


def _outputs(record: Record) -> None:
    """Names such as "recall[cat]" were only text; they are taken apart here, once."""
    keys: dict[str, dict[str, None]] = {}
    for name in (record.get("grid") or record)["names"]:
        own = name[-1] if isinstance(name, tuple) and name else name
        if isinstance(own, str) and (match := re.fullmatch(r"(.+?)\[(.+)\]", own)):
            keys.setdefault(match[1], {})[match[2]] = None
    record["entries"] = {
        str(Entry(of, key)): (of, key) for of in keys for key in _keys(list(keys[of]))
    }


def _keys(texts: list[str]) -> list[tuple[str, ...]]:
    """Pairs of classes, if these are a matrix's cells. A class may hold a comma."""
    diagonal = texts[:: math.isqrt(len(texts)) + 1]
    pairs = list(product([text[: len(text) // 2 - 1] for text in diagonal], repeat=2))
    is_matrix = list(map(", ".join, pairs)) == texts
    return pairs if is_matrix else [(text,) for text in texts]


def _scores(record: Record) -> None:
    axes = record.get("axes", {}).items()
    record["axes"] = {label: (shape, _keys(texts)) for label, (shape, texts) in axes}


_UPGRADES = {
    "outputs": _outputs,
    "scores": _scores,
    "bootstrap": _bootstrap,
    "dataset": _dataset,
}
