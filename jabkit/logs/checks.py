"""What would make a mean, or a comparison of two runs, mislead."""

import math
from collections import defaultdict

from jabkit._validation import plural, some_of
from jabkit.exceptions import warn
from jabkit.logs.log import Log


def check_scores(log: Log) -> None:
    """Warn, once for the file, of missing scores and of means unlike the tool's."""
    notes = list(log.notes)
    rows = [row for row in log.rows.values() if row]
    if unscored := [id_ for (id_, _), row in log.rows.items() if not row]:
        notes.append(
            f"There is no score for {len(unscored)} of the {len(log.rows)} samples "
            f"(ids {some_of(unscored, 3)}). Samples without a score are left out, not "
            "counted as 0."
        )
    gaps = [name for name in log.columns if any(name not in row for row in rows)]
    if gaps := list(map(log.short_name, gaps)):
        notes.append(
            f"Some samples have no score for {some_of(gaps)}, so the table has NaN "
            "there. Fit with nan_policy='omit'."
        )
    for column, reported, cause in log.reported:
        values = [row[column] for row in rows if column in row]
        if not values or math.isnan(reported):
            continue
        mean = sum(values) / len(values)
        # Wide enough for a sum in single precision.
        if not math.isclose(mean, reported, rel_tol=1e-6, abs_tol=1e-6):
            notes.append(
                f"The mean of {log.short_name(column)!r} is {mean:.6g}, but the log "
                f"reports {reported:.6g}. {cause}"
            )
    if notes:
        warn(f"{log.path}: {' '.join(notes)}")


def check_questions(logs: list[Log]) -> None:
    """Refuse an id that stands for two questions, since they would be paired."""
    first_logs: dict[str, dict[str, Log]] = defaultdict(dict)
    for log in logs:
        for id_, question in log.questions.items():
            first = first_logs[log.task].setdefault(id_, log)
            if first.questions[id_] != question:
                raise ValueError(
                    f"Item {id_} of {log.task!r} is one question in {first.path} and "
                    f"another in {log.path}, so the runs cannot be paired. Run both on "
                    "the same data, or read them in separate calls."
                )


def check_items(models: dict[str, list[Log]]) -> None:
    """Warn if the models' means would be over different items."""
    if len(models) == 1:
        return
    logs = [log for own in models.values() for log in own]
    items = {(log.task, id_): log for log in logs for id_, _ in log.rows}
    notes = []
    for model, own in models.items():
        has = {(log.task, id_) for log in own for id_, _ in log.rows}
        if len(has) < len(items):
            task, id_ = next(item for item in items if item not in has)
            path = next((log.path for log in own if log.task == task), own[0].path)
            notes.append(
                f"{model!r} ({path}) has {len(has)} of the {len(items)} items, and "
                f"lacks item {id_} of {items[task, id_].path}."
            )
    if notes:
        more = (
            f" Items are also missing for {plural(len(notes) - 3, 'more model')}."
            * (len(notes) > 3)
        )
        warn(
            f"The runs cover different items. {' '.join(notes[:3])}{more} To compare "
            "like with like, keep only the items that every model has."
        )
