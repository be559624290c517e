"""Opening format 2, whose records differ from today's in a few fields."""

from typing import Any

from jabkit.estimators.records import KIND

Record = dict[str, Any]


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
    regrouped = {
        k: memo.pop(key) for k in range(4) if (key := f"replicates {k}") in memo
    }
    record["cache"] = {KIND: "cache", "regrouped": regrouped}
    for key, value in memo.items():
        record["cache"]["error_of_se" if key == "spread" else key.replace(" ", "_")] = (
            value
        )


_UPGRADES = {"bootstrap": _bootstrap, "dataset": _dataset}
