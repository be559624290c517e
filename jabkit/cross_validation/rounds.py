"""One cross-validation, from dealing the folds to its findings."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier, is_regressor

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.cross_validation.fold_errors import Findings
from jabkit.cross_validation.fold_fits import FoldFits, can_pool
from jabkit.cross_validation.fold_scores import Scored, score_rounds
from jabkit.cross_validation.folds import deal, deal_halves, rarest_class
from jabkit.cross_validation.sizes import check_tables
from jabkit.data import Column, Dataset
from jabkit.data.structure import encode
from jabkit.engine import Log, Settings, count_failed
from jabkit.exceptions import DegenerateWarning, SmallSampleWarning, warn
from jabkit.intervals.caveats import unreliable
from jabkit.metrics.of_survival import read_outcome
from jabkit.metrics.output_info import notes_of
from jabkit.models.fitting import takes_pairs
from jabkit.models.risks import reads_risks
from jabkit.models.splitters import warn_if_series
from jabkit.statistics import Outputs, quoted

_REMEDY = (
    "Check that the model copes with what its training rows lack, such as a rare "
    "category, or a class too small for an inner split."
)
# With fewer independent units than this, no interval can be relied on.
_FEWEST, _FEWEST_OF_A_CLASS = 10, 4


class Validated(NamedTuple):
    """`outputs` are those of one model; `scores` has shape (n_splits, n_columns)."""

    outputs: Outputs
    findings: Findings
    scores: Array
    n_failed: Array
    caveat: str | None


def deal_rounds(
    data: Dataset,
    models: list[Any],
    scoring: dict[Any, Any],
    n_folds: int,
    n_repeats: int,
    n_halvings: int,
    seed: int,
) -> Array:
    """Shape (n_repeats + 2 * n_halvings, n_units), as for `FoldFits`."""
    _check_data(data, models, fewest=8 if n_halvings else 4)
    for model in models:
        warn_if_series(model)
    design, y = data.design, data.sample.y
    strata = np.zeros(design.n_units, np.intp)
    if is_classifier(models[0]) and np.size(y) == design.n_rows:
        strata = rarest_class(encode([Column("y", None, np.ravel(y))])[1], design)
    elif any(map(reads_risks, scoring.values())):
        strata = rarest_class(read_outcome(y, "y")[1].astype(np.intp), design)
    # A scorer that sees only its folds must see the classes' shares vary among them.
    evenly = all(can_pool(scorer, models) for scorer in scoring.values())
    # Folds of one unit would be the same in every repeat.
    n_folds, rng = min(n_folds, design.n_units // 2), generator(seed, Stream.FOLDS)
    check_tables(data, models, scoring, n_folds, n_repeats, n_halvings)
    repeats = [deal(strata, n_folds, rng, evenly) for _ in range(n_repeats)]
    halves = [deal_halves(strata, n_folds, rng, evenly) for _ in range(n_halvings)]
    return np.vstack(repeats + halves)


def _check_data(data: Dataset, models: list[Any], fewest: int) -> None:
    design = data.design
    if data.sample.y is None and any(
        is_classifier(m) or is_regressor(m) for m in models
    ):
        raise ValueError(
            "CrossValidatedScore requires y to be passed, but the target y is None. "
            "Call fit(X, y)."
        )
    if any(map(takes_pairs, models)):
        shape = getattr(data.sample.X, "shape", None) or np.shape(data.sample.X)
        if shape[1:] != (data.n_passed,):
            raise ValueError(
                f"model takes a precomputed kernel or distances, so X must be square, "
                f"but it has shape {(data.n_passed, *shape[1:])}. Pass a column for "
                "each row."
            )
    if not design.independent:
        raise ValueError(
            "groups has two crossed columns, but folds can keep only one apart. Pass "
            "the one of which new data will bring new values."
        )
    if design.n_units < fewest:
        raise ValueError(
            f"This cross-validation needs at least {fewest} {design.noun}s, got "
            f"{design.n_units}. Collect more of them."
        )


def cross_validate(
    fits: FoldFits, labels: list[Any], several: bool, n_repeats: int, settings: Settings
) -> Validated:
    tables, log = fits.run(settings)
    lacking = np.array([[fit is None for fit in line] for line in np.vstack(tables)])
    log.report(
        lacking.sum(axis=0), len(lacking), labels, "splits", _REMEDY, "The model"
    )
    if lacking.any(axis=1).mean() > 0.5:
        raise ValueError(
            f"Some model failed on most splits, so too few are left to share. First "
            f"cause: {log.cause}. {_REMEDY}"
        )
    log = Log(log.cause)
    each = [
        score_rounds(fits, tables, key, several, n_repeats, log) for key in fits.scoring
    ]
    parts = [
        Findings.of(own, fits.tested.design, fits.rounds, n_repeats) for own in each
    ]
    findings = Findings(*(np.concatenate(p, axis=-1) for p in zip(*parts, strict=True)))
    own_labels = [label for own in each for label in own.outputs.labels]
    outputs = (
        Outputs.named((len(own_labels),), own_labels) if several else each[0].outputs
    )
    names = outputs.names
    scores = np.concatenate([_by_split(own, n_repeats) for own in each], axis=-1)
    _report_scores(fits, each, lacking, findings, names, log, settings)
    _warn_if_a_point(findings, names)
    caveat = _caveat(fits.tested, each)
    if caveat:
        warn(caveat, SmallSampleWarning)
    notes = notes_of(info for own in each for info in own.infos)
    caveat = " ".join(filter(None, [caveat, notes])) or None
    scores = scores.reshape(len(scores), -1)
    return Validated(outputs, findings, scores, lacking.sum(axis=0), caveat)


def _by_split(scored: Scored, n_rounds: int) -> Array:
    """Shape (n_splits, n_models, n_outputs)."""
    table = np.vstack([own.by_fold for own in scored.rounds[:n_rounds]])
    return table.reshape(len(table), -1, len(scored.outputs))


def _report_scores(
    fits: FoldFits,
    each: list[Scored],
    lacking: Array,
    findings: Findings,
    names: list[Any],
    log: Log,
    settings: Settings,
) -> None:
    """Speak of scores that are NaN though the fit did not fail."""
    for scored, scorer in zip(each, fits.scoring.values(), strict=True):
        if not can_pool(scorer, fits.models):
            table = _by_split(scored, len(fits.rounds))[~lacking.any(axis=1)]
            failed = count_failed(table).max(axis=0)
            if failed.any() and settings.on_failure == "raise":
                raise ValueError(f"On a split, {log.cause}. Set on_failure='warn'.")
            remedy = "Pass a name or a make_scorer, which score the folds together."
            log.report(
                failed, len(table), scored.outputs.names, "splits", remedy, "The scorer"
            )
    if (undefined := np.isnan(findings.estimate)).any():
        name = quoted(names[undefined.any(axis=0).argmax()])
        message = f"{name} has no value: {log.cause}."
        if undefined.all():
            raise ValueError(f"{message} Check that the scorer suits the model and y.")
        warn(f"{message} It is NaN, and the other scores stand.", DegenerateWarning)
    elif log.note is not None:
        warn(*log.note)


def _warn_if_a_point(findings: Findings, names: list[Any]) -> None:
    limits = findings.limits()
    point = (limits.limit(0.025) == limits.limit(0.975)).reshape(-1, len(names))
    if point.any():
        name = quoted(names[point.any(axis=0).argmax()])
        warn(
            f"No row changes {name}, so its interval is "
            "a point. This is not certainty: the data show no variation, as with a "
            "perfect score. Use more rows, or a score that counts, such as accuracy.",
            DegenerateWarning,
        )


def _caveat(data: Dataset, each: list[Scored]) -> str | None:
    design = data.design
    trials = (m.trials for own in each for m in own.infos if m.trials)
    rarest = min((own.fewest(design.groups) for own in trials), default=design.n_units)
    if design.n_units >= _FEWEST and rarest >= _FEWEST_OF_A_CLASS:
        return None
    cause = f"there are only {design.n_units} {design.noun}s"
    if design.n_units >= _FEWEST:
        cause = f"a score rests on only {rarest} {design.noun}(s) of one class"
    return unreliable(f"{cause}. Collect {_FEWEST} or more")
