"""An ensemble whose members each lack some rows: fitting one, or reading a forest."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_regressor
from sklearn.utils import gen_batches

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data import Dataset, Sample, snapshot, take
from jabkit.engine import Plan, Settings
from jabkit.engine.attempts import attempt_each
from jabkit.exceptions import MonteCarloWarning, warn
from jabkit.jab import forests
from jabkit.jab.prediction_intervals import members_to_draw
from jabkit.models import fit_clone
from jabkit.models.splitters import warn_if_splits_inside
from jabkit.resamplers import Resampler

# Members times rows. Each is one byte, and not the eight of a number.
_MAX_FLAGS = 10**9
_CHUNK = 2**22
_REMEDY = (
    "Check that the model copes with what a resample lacks, such as a rare category."
)


class Members(NamedTuple):
    """Fitted models; and of shape (n_members, n_rows), the rows that each one lacks.

    `held_out` has each one's predictions of those rows.
    """

    models: list[Any]
    absent: Array
    held_out: list[Array]
    n_failed: int = 0


def draw_plan(resampler: Resampler, data: Dataset, expected: int, seed: int) -> Plan:
    """With a random number of resamples, unless the resampler sets their number."""
    plan = resampler._scheme(data, expected, seed)
    plan.check_use("splitting")
    size, rng = int(plan.draws_per_stratum.sum()), generator(seed, Stream.DESIGN, 1)
    count = members_to_draw(
        expected, data.design.n_units, size, plan.traits.repeats, rng
    )
    return resampler._plan(data, max(count, 2), seed, "splitting")


def fit_members(model: Any, data: Dataset, plan: Plan, settings: Settings) -> Members:
    n_rows, total = data.design.n_rows, plan.n_resamples
    check_table_size("The resamples", total, n_rows, "Lower n_resamples.", _MAX_FLAGS)
    if plan.traits.repeats:
        warn_if_splits_inside(model, n_rows)
    task = partial(_fit_member, model, data, plan)
    results, log = attempt_each(task, total, "members", settings)
    fitted = [result for result in results if result is not None]
    n_failed = total - len(fitted)
    log.report(np.array([n_failed]), total, [""], "resamples", _REMEDY, "The model")
    models, absent, held_out = zip(*fitted, strict=True)
    return Members(list(models), np.array(absent), list(held_out), n_failed)


def _fit_member(model: Any, data: Dataset, plan: Plan, number: int) -> tuple[Any, ...]:
    ((_, draws),) = plan.batches(range(number, number + 1))
    (rows,) = draws.as_yielded(np.arange(data.design.n_rows))
    groups = None if data.design.groups is None else data.design.groups[rows]
    fitted = fit_clone(model, data.sample.take(rows), plan.seed, number, groups=groups)
    absent = np.bincount(rows, minlength=data.design.n_rows) == 0
    if not absent.any():
        return fitted, absent, np.empty(0)
    return (
        fitted,
        absent,
        _checked(fitted.predict(take(data.sample.X, np.flatnonzero(absent)))),
    )


def read_forest(steps: list[Any], ensemble: Any, sample: Sample) -> Members:
    drawn, n_rows = forests.resamples_of(ensemble), len(sample.y)
    if not is_regressor(ensemble) or getattr(ensemble, "n_outputs_", 1) > 1:
        raise TypeError(
            f"forest must be a regressor of one target, got {ensemble!r:.60}. Fit one "
            "RandomForestRegressor for each target."
        )
    forests.rows_in_play(ensemble, drawn, n_rows)
    if forests.holds_other_targets(ensemble, drawn, sample.y):
        warn(
            "y_train does not match what the forest's first tree was fitted on. Unless "
            "it was fitted with sample_weight, these are other rows or are in another "
            "order, and the intervals are wrong. Pass its very training data."
        )
    absent = np.array([np.bincount(rows, minlength=n_rows) == 0 for rows in drawn])
    each = forests.member_predictions(
        ensemble, forests.member_input(steps, ensemble, sample.X)
    )
    held_out = [_checked(own)[mask] for own, mask in zip(each, absent, strict=True)]
    return Members(list(ensemble.estimators_), absent, held_out)


def predictions_of(models: list[Any], X: Any) -> Iterator[Array]:
    # A copy each, since a Pipeline's step may work in place.
    return (model.predict(snapshot(X)) for model in models)


def as_table(predictions: Iterable[Any]) -> Array:
    """Shape (n_points, n_members)."""
    return np.column_stack(list(map(_checked, predictions)))


def _checked(predictions: Any) -> Array:
    values = np.asarray(predictions, dtype=float)
    if values.size != len(values) or not np.isfinite(values).all():
        raise ValueError(
            "model must predict one finite number for each row, but gave NaN, "
            f"infinity or several (shape {values.shape}). Check X for rows that it "
            "cannot handle."
        )
    return values.ravel()


def out_of_bag_residuals(members: Members, y: Array, median: bool) -> Array:
    """Shape (n_rows,): each row's absolute error, by the members that lack it.

    It is NaN for a row that none lacks.
    """
    counts, pairs = members.absent.sum(axis=0), zip(*members[1:3], strict=True)
    _check_lacked(counts, len(members.models))
    if median:
        combined = np.concatenate(list(_held_out_medians(members)))
    else:
        combined = np.zeros(len(y))
        for absent, own in pairs:
            combined[absent] += own / counts[absent]
    return np.where(counts > 0, np.abs(y - combined), np.nan)


def _held_out_medians(members: Members) -> Iterator[Array]:
    """For a block of rows at a time, to spare a table of all members by all rows."""
    rest, (n_members, n_rows) = list(members.held_out), members.absent.shape
    for rows in gen_batches(n_rows, max(_CHUNK // n_members, 1)):
        absent = members.absent[:, rows]
        table, counts = np.full(absent.shape, np.inf), absent.sum(axis=0)
        for k, size in enumerate(absent.sum(axis=1)):
            table[k, absent[k]], rest[k] = rest[k][:size], rest[k][size:]
        table.sort(axis=0)
        yield table[[(counts - 1) // 2, counts // 2], np.arange(len(counts))].mean(
            axis=0
        )


def _check_lacked(counts: Array, n_members: int) -> None:
    if not (never := np.count_nonzero(counts == 0)):
        return
    message = (
        f"{never:,} of the {len(counts):,} training rows are in all {n_members} "
        "members, so nothing predicts them unseen"
    )
    remedy = "Use more members (n_resamples, or a forest's n_estimators), such as 50."
    if n_members >= 50:
        remedy = "Draw fewer rows for each member (a resampler's size, or max_samples)."
    if never > len(counts) / 2:
        raise ValueError(f"{message}. {remedy}")
    warn(
        f"{message}; the intervals rest on the other rows. {remedy}", MonteCarloWarning
    )
