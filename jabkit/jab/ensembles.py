"""An ensemble whose members each lack some rows: fitting one, or reading a forest."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import get_active_backend, parallel_config
from sklearn.base import is_regressor
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor
from sklearn.utils import gen_batches, get_tags

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit._validation import check_table_size, plural
from jabkit.data import Dataset, Sample, snapshot, take
from jabkit.engine import Plan, Settings
from jabkit.engine.attempts import attempt_each
from jabkit.engine.draws import Draws
from jabkit.exceptions import MonteCarloWarning, warn
from jabkit.jab import forests
from jabkit.jab.prediction_intervals import members_to_draw
from jabkit.jab.regression_data import TrainingRows, by_target, count_targets
from jabkit.jab.scales import MemberScale, fit_scale
from jabkit.models.params import FitParams
from jabkit.models.parts import final_step
from jabkit.models.splitters import warn_if_splits_inside
from jabkit.resamplers import Resampler

# Members times rows times targets. A member keeps numbers only for the rows it lacks.
_MAX_FLAGS = 10**9
_CHUNK = 2**22
# They release the GIL and share no state: scikit-learn's forests fit them in threads.
_THREAD_SAFE = (DecisionTreeRegressor, ExtraTreeRegressor)
_REMEDY = (
    "Check that the model can be fitted to a resample that lacks some values, such as "
    "a rare category."
)


class Members(NamedTuple):
    """Fitted models; and of shape (n_members, n_rows), the rows that each one lacks.

    `held_out` has each one's predictions of those rows, of shape (n_targets, n_lacked).
    `scales` is empty if none was asked for.
    """

    models: list[Any]
    absent: Array
    held_out: list[Array]
    scales: list[MemberScale]
    n_failed: int = 0


class _Resamples:
    """A plan's resamples by number. They are drawn in batches, so the last is kept."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: tuple[range, Draws] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Resamples, (self._plan,)  # a worker draws its own

    def __getitem__(self, number: int) -> Draws:
        last = self._last  # read once, as threads share it
        if last is None or number not in last[0]:
            rest = range(number, self._plan.n_resamples)
            self._last = last = next(self._plan.batches(rest))
        batch, draws = last
        return draws.subset(slice(number - batch.start, number - batch.start + 1))


def draw_plan(resampler: Resampler, data: Dataset, expected: int, seed: int) -> Plan:
    """With a random number of resamples, unless the resampler sets their number."""
    plan = resampler._scheme(data, expected, seed)
    plan.check_use("splitting")
    size, rng = int(plan.draws_per_stratum.sum()), generator(seed, Stream.DESIGN, 1)
    count = members_to_draw(
        expected, data.design.n_units, size, plan.traits.repeats, rng
    )
    return resampler._plan(data, max(count, 2), seed, "splitting")


def fit_members(
    model: Any, scale: Any, data: TrainingRows, plan: Plan, settings: Settings
) -> Members:
    n_rows, total = len(data.sample.y), plan.n_resamples
    n_values = n_rows * count_targets(data.sample.y)
    check_table_size("The resamples", total, n_values, "Lower n_resamples.", _MAX_FLAGS)
    if plan.traits.repeats:
        warn_if_splits_inside(model, n_rows)
    task = partial(_fit_member, model, scale, data, _Resamples(plan))
    try:
        with _threads_if_safe(model, scale):
            results, log = attempt_each(task, total, "members", settings)
    except ValueError as error:
        _blame_several_targets(model, data.sample.y, error)
        raise
    fitted = [result for result in results if result is not None]
    n_failed = total - len(fitted)
    log.report(np.array([n_failed]), total, [""], "resamples", _REMEDY, "The model")
    models, absent, held_out, scales = map(list, zip(*fitted, strict=True))
    scales = [] if scale is None else scales
    return Members(models, np.array(absent), held_out, scales, n_failed)


def _threads_if_safe(model: Any, scale: Any) -> AbstractContextManager[Any]:
    """Threads spare the start of processes. A backend that the user chose is kept."""
    models = [model, scale] if hasattr(scale, "fit") else [model]
    # By the exact type, as a subclass may do anything.
    if any(type(own) not in _THREAD_SAFE for own in models):
        return nullcontext()
    backend, _ = get_active_backend(prefer="threads")
    return parallel_config(backend)


def _blame_several_targets(model: Any, y: Array, error: ValueError) -> None:
    """Only after a failure: some wrappers take several targets and do not say so."""
    last = final_step(model)
    if y.ndim == 1 or not hasattr(last, "__sklearn_tags__"):
        return
    if not get_tags(last).target_tags.multi_output:
        raise ValueError(
            f"y has {y.shape[1]} targets, and model ({type(last).__name__}) failed: "
            f"{str(error).rstrip('.')}. If it takes only one target, pass "
            "MultiOutputRegressor(model)."
        ) from error


def _fit_member(
    model: Any, scale: Any, data: TrainingRows, resamples: _Resamples, number: int
) -> tuple[Any, ...]:
    n_rows = len(data.sample.y)
    (rows,) = resamples[number].as_yielded(np.arange(n_rows))
    fitted = data.fit(model, rows, number)
    absent = np.bincount(rows, minlength=n_rows) == 0
    n_targets = count_targets(data.sample.y)
    held_out = np.empty((n_targets, 0))
    if absent.any():
        lacked = take(data.sample.X, np.flatnonzero(absent))
        held_out = by_target(fitted.predict(lacked), n_targets)
    if scale is None:
        return fitted, absent, held_out, None
    own = fit_scale(scale, fitted, data, data.sample.X, absent, number)
    return fitted, absent, held_out, own


def read_forest(steps: list[Any], ensemble: Any, sample: Sample) -> Members:
    drawn, n_rows = forests.resamples_of(ensemble), len(sample.y)
    if not is_regressor(ensemble):
        raise TypeError(
            f"forest must be a regressor, got {ensemble!r:.60}. Prediction intervals "
            "are for a numeric y."
        )
    n_targets = count_targets(sample.y)
    if getattr(ensemble, "n_outputs_", n_targets) != n_targets:
        raise ValueError(
            f"y_train has {plural(n_targets, 'target')}, but forest was fitted on "
            f"{ensemble.n_outputs_}. Pass exactly the data that forest was trained on."
        )
    forests.rows_in_play(ensemble, drawn, n_rows)
    if forests.holds_other_targets(ensemble, drawn, sample.y):
        warn(
            "y_train does not match the targets that the forest's first tree was "
            "fitted on. Unless the forest was fitted with sample_weight, these rows "
            "differ from its training rows or are in another order, and the intervals "
            "are wrong. Pass exactly the data that the forest was trained on."
        )
    absent = np.array([np.bincount(rows, minlength=n_rows) == 0 for rows in drawn])
    each = forests.member_predictions(
        ensemble, forests.member_input(steps, ensemble, sample.X)
    )
    held_out = [
        by_target(own, n_targets)[:, mask]
        for own, mask in zip(each, absent, strict=True)
    ]
    return Members(list(ensemble.estimators_), absent, held_out, [])


def fit_forest_scales(
    scale: Any,
    parts: tuple[list[Any], Any],
    sample: Sample,
    absent: Array,
    seed: int,
    settings: Settings,
) -> list[MemberScale]:
    """`parts` are the steps of any Pipeline, and the forest that they feed."""
    inputs = Sample(forests.member_input(*parts, sample.X), sample.y)
    data = TrainingRows(inputs, None, FitParams({}), seed)
    task = partial(_fit_forest_scale, scale, parts[1], data, sample.X, absent)
    # Without one of its members, it would no longer be the user's forest.
    strict = replace(settings, on_failure="raise")
    scales, log = attempt_each(task, len(absent), "scales", strict)
    log.report(np.array([0]), len(absent), [""], "resamples", _REMEDY, "The scale")
    return scales


def _fit_forest_scale(
    scale: Any, ensemble: Any, data: TrainingRows, X: Any, absent: Array, number: int
) -> MemberScale:
    columns = forests.columns_of_member(ensemble, data.sample.X, number)
    data = replace(data, sample=data.sample._replace(X=columns))
    member = ensemble.estimators_[number]
    return fit_scale(scale, member, data, X, absent[number], number)


def predictions_of(models: list[Any], X: Any) -> Iterator[Array]:
    # A copy each, since a Pipeline's step may work in place.
    return (model.predict(snapshot(X)) for model in models)


def as_table(predictions: Iterable[Any], n_targets: int) -> Array:
    """Shape (n_targets, n_points, n_members)."""
    return np.stack([by_target(own, n_targets) for own in predictions], axis=-1)


def out_of_bag(absent: Array, held_out: list[Array], median: bool) -> Array:
    """Each row's mean or median by the members that lack it; NaN if none does.

    Parameters
    ----------
    absent : ndarray of shape (n_members, n_rows)
    held_out : list of ndarray of shape (n_targets, n_lacked)
        Each member's values for the rows that it lacks.
    median : bool

    Returns
    -------
    combined : ndarray of shape (n_targets, n_rows)
    """
    counts = absent.sum(axis=0)
    combined = np.zeros((len(held_out[0]), len(counts)))
    for out, *each in zip(combined, *held_out, strict=True):
        if median:
            out[:] = np.concatenate(list(_held_out_medians(absent, each)))
            continue
        for lacked, own in zip(map(np.flatnonzero, absent), each, strict=True):
            out[lacked] += own / counts[lacked]
    return np.where(counts > 0, combined, np.nan)


def _held_out_medians(all_absent: Array, held_out: list[Array]) -> Iterator[Array]:
    """For a block of rows at a time, to spare a table of all members by all rows."""
    rest, (n_members, n_rows) = list(held_out), all_absent.shape
    for rows in gen_batches(n_rows, max(_CHUNK // n_members, 1)):
        absent = all_absent[:, rows]
        table, counts = np.full(absent.shape, np.inf), absent.sum(axis=0)
        for k, size in enumerate(absent.sum(axis=1)):
            table[k, absent[k]], rest[k] = rest[k][:size], rest[k][size:]
        table.sort(axis=0)
        yield table[[(counts - 1) // 2, counts // 2], np.arange(len(counts))].mean(
            axis=0
        )


def check_lacked(absent: Array) -> None:
    """Warn of rows that no member lacks, or refuse them if they are the most."""
    counts, n_members = absent.sum(axis=0), len(absent)
    if not (never := np.count_nonzero(counts == 0)):
        return
    message = (
        f"{never:,} of the {len(counts):,} training rows cannot be predicted out of "
        f"bag, because all {n_members} members were trained on them"
    )
    remedy = "Use more members (n_resamples, or a forest's n_estimators), such as 50."
    if n_members >= 50:
        remedy = "Draw fewer rows for each member (a resampler's size, or max_samples)."
    if never > len(counts) / 2:
        raise ValueError(f"{message}. {remedy}")
    warn(
        f"{message}; the intervals are based on the other rows. {remedy}",
        MonteCarloWarning,
    )
