"""One cross-validation, from its fits to its findings."""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.cross_validation.caveats import (
    folds_differ,
    groups_caveat,
    mean_differs,
    too_few,
)
from jabkit.cross_validation.curve_results import CurveFacts
from jabkit.cross_validation.curve_scores import CurveRequest
from jabkit.cross_validation.fold_curves import HeldOutCurves
from jabkit.cross_validation.fold_errors import Findings
from jabkit.cross_validation.fold_fits import FoldFits, can_pool
from jabkit.cross_validation.fold_scores import score_rounds
from jabkit.cross_validation.scored import Scored
from jabkit.cross_validation.time_order import shuffling_caveat
from jabkit.engine import Log, Settings, count_failed
from jabkit.exceptions import DegenerateWarning, SmallSampleWarning, warn
from jabkit.metrics.output_info import notes_of
from jabkit.statistics import Outputs, quoted

_REMEDY = (
    "Check that the model can handle training rows that lack a rare category, or that "
    "have too few rows of a class for an inner split."
)


class Validated(NamedTuple):
    """`outputs` are those of one model; `scores` has shape (n_splits, n_columns).

    `of_curve` has the attributes that a `Curve` adds to the estimator.
    """

    outputs: Outputs
    findings: Findings
    scores: Array
    n_failed: Array
    caveat: str | None
    of_curve: dict[str, Any]


def cross_validate(
    fits: FoldFits,
    labels: list[Any],
    several: bool,
    curve: CurveRequest | None,
    settings: Settings,
) -> Validated:
    splits = fits.splits
    cautions = [
        groups_caveat(splits, fits.data),
        shuffling_caveat(splits, fits.data, fits.models),
    ]
    for caution in filter(None, cautions):
        warn(caution)
    tables, log = fits.run(settings)
    lacking = np.array([[fit is None for fit in line] for line in np.vstack(tables)])
    log.report(
        lacking.sum(axis=0), len(lacking), labels, "splits", _REMEDY, "The model"
    )
    if lacking.any(axis=1).mean() > 0.5:
        raise ValueError(
            "On most splits at least one model failed, so too few splits are left on "
            f"which all the models have a score. First cause: {log.cause}. {_REMEDY}"
        )
    log = Log(log.cause)
    if curve is not None:
        return _of_curve(HeldOutCurves.of(fits, tables, curve), fits, cautions, lacking)
    each = [score_rounds(fits, tables, key, several, log) for key in fits.scoring]
    findings = Findings.joined([Findings.of(own, splits) for own in each])
    own_labels = [label for own in each for label in own.outputs.labels]
    outputs = (
        Outputs.named((len(own_labels),), own_labels) if several else each[0].outputs
    )
    names = outputs.names
    scores = np.concatenate([own.by_split(splits.n_repeats) for own in each], axis=-1)
    _report_scores(fits, each, lacking, findings, names, log, settings)
    _warn_if_a_point(findings, names)
    trials = [info.trials for own in each for info in own.infos if info.trials]
    notes = notes_of(info for own in each for info in own.infos)
    if (apart := mean_differs(splits, each, findings)) and splits.is_forward:
        warn(apart)
    differ = folds_differ(splits, each)
    caveat = _joined(cautions, too_few(fits, trials), apart, differ, notes)
    scores = scores.reshape(len(scores), -1)
    return Validated(outputs, findings, scores, lacking.sum(axis=0), caveat, {})


def _of_curve(
    curves: HeldOutCurves, fits: FoldFits, cautions: list[str | None], lacking: Array
) -> Validated:
    scored, splits = curves.scored(), fits.splits
    findings = Findings.of(scored, splits)
    if curves.bins:
        findings = findings._replace(
            biases=np.array([own.slack for own in curves.bins])
        )
    terms, _ = scored.terms(splits.n_repeats)
    facts = CurveFacts.of(curves, terms, findings.own_errors.dof)
    scores = scored.by_split(splits.n_repeats).reshape(-1, len(scored.infos))
    return Validated(
        scored.outputs,
        findings,
        scores,
        lacking.sum(axis=0),
        _joined(cautions, too_few(fits, []), *curves.notes()),
        {"grid_": curves.curve.points, "_curve": facts._asdict()},
    )


def _joined(
    said: list[str | None], small: str | None, *notes: str | None
) -> str | None:
    """For the summary. The caveat of a `small` sample is a warning too."""
    if small:
        warn(small, SmallSampleWarning)
    return " ".join(filter(None, [*said, small, *notes])) or None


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
            table = scored.by_split(len(scored.rounds))[~lacking.any(axis=1)]
            failed = count_failed(table).max(axis=0)
            if failed.any() and settings.on_failure == "raise":
                raise ValueError(
                    f"The scorer failed on a split: {log.cause}. Set on_failure='warn' "
                    "to leave out such splits."
                )
            remedy = (
                "Pass scoring as a metric's name or from make_scorer, so that the "
                "folds are scored together."
            )
            log.report(
                failed, len(table), scored.outputs.names, "splits", remedy, "The scorer"
            )
    if (undefined := np.isnan(findings.estimate)).any():
        name = quoted(names[undefined.any(axis=0).argmax()])
        message = f"{name} has no value: {log.cause}."
        if undefined.all():
            raise ValueError(f"{message} Check that the scorer suits the model and y.")
        warn(
            f"{message} This score is NaN; the other scores are not affected.",
            DegenerateWarning,
        )
    elif log.note is not None:
        warn(*log.note)


def _warn_if_a_point(findings: Findings, names: list[Any]) -> None:
    limits = findings.limits()
    point = (limits.limit(0.025) == limits.limit(0.975)).reshape(-1, len(names))
    if point.any():
        name = quoted(names[point.any(axis=0).argmax()])
        warn(
            f"No row changes {name}, so its interval has zero width. This does not "
            "mean certainty, only that the data show no variation, as with a perfect "
            "score. Use more rows, or a score based on counts, such as accuracy.",
            DegenerateWarning,
        )
