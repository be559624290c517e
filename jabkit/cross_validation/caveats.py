"""What a summary says where the splits or the rows are not to be trusted."""

import numpy as np

from jabkit._validation import plural
from jabkit.cross_validation.dependence import if_folds_differ
from jabkit.cross_validation.fold_errors import Findings
from jabkit.cross_validation.fold_fits import FoldFits
from jabkit.cross_validation.scored import Scored
from jabkit.cross_validation.splits import Splits
from jabkit.cross_validation.within_folds import LEAST_MIXED, class_variation
from jabkit.data import Dataset
from jabkit.data import replicates as rep
from jabkit.intervals.caveats import unreliable
from jabkit.metrics import BinomialTrials, record_of

# With fewer independent units than this, no interval can be relied on.
_FEWEST, _FEWEST_OF_A_CLASS = 10, 4


def too_few(fits: FoldFits, trials: list[BinomialTrials]) -> str | None:
    splits, design = fits.splits, fits.splits.design
    rarest = min((own.fewest(design.groups) for own in trials), default=design.n_units)
    held = " held out" * (len(splits.rows) < splits.n_rows)
    remedy = f"Collect {_FEWEST} or more"
    if design.n_units < _FEWEST:
        return unreliable(
            f"there are only {design.n_units} {design.noun}s{held}. {remedy}"
        )
    if rarest < _FEWEST_OF_A_CLASS:
        cause = f"a score is based on only {plural(rarest, design.noun)} of one class"
        return unreliable(f"{cause}. {remedy}")
    if splits.given is None:
        return None
    if (n_held := splits.share * splits.n_rows) < _FEWEST:
        return unreliable(
            f"the test sets of cv overlap, and are scored only {n_held:.2g} rows at a "
            "time. Use larger test sets, or KFold"
        )
    if any(record_of(scorer).of_ranks for scorer in fits.scoring.values()) and any(
        class_variation(fits, r).sum() < LEAST_MIXED for r in range(splits.n_repeats)
    ):
        return unreliable(
            "the test sets of cv are mostly of one class each, so rows are ranked "
            "against rows predicted by other fits, which lowers a score such as ROC "
            "AUC. Use StratifiedKFold or StratifiedGroupKFold, with few folds"
        )
    return None


def folds_differ(splits: Splits, each: list[Scored]) -> str | None:
    if splits.dependence != "perhaps by fold" or not any(
        if_folds_differ(*scored.terms(splits.n_repeats), splits)[0].any()
        for scored in each
    ):
        return None
    return (
        "The scores differ between folds more than the variation between "
        f"{splits.design.noun}s explains, so the standard error is based on the fold "
        "scores and the interval is wider. If some rows belong together, pass groups."
    )


def mean_differs(splits: Splits, each: list[Scored], findings: Findings) -> str | None:
    """If the mean of the user's splits' scores, which they may know, is far off."""
    if splits.given is None:
        return None
    means = [rep.mean(scored.by_split(splits.n_repeats)) for scored in each]
    # A table of counts grows with the rows, and so is no mean.
    means = [own if own.shape[1] == 1 else own * np.nan for own in means]
    mean, limits = np.hstack(means).ravel(), findings.limits()
    if not (far := (mean < limits.limit(0.025)) | (mean > limits.limit(0.975))).any():
        return None
    return (
        f"The mean of the per-split scores, {mean[far][0]:.3g}, is outside the "
        f"interval around the estimate, {findings.estimate.ravel()[far][0]:.3g}, which "
        "scores all test rows together. When the rows are pooled, a score such as R² "
        "credits the model for differences between folds, such as a trend. An error "
        "metric, such as the mean absolute error, does not."
    )


def groups_caveat(splits: Splits, data: Dataset) -> str | None:
    if data.design.groups is None or splits.design.groups is not None:
        return None
    return (
        "cv puts rows of the same group in different folds, so the score applies to "
        "new rows of these same groups, and can be far too optimistic for new groups. "
        "To score new groups, use GroupKFold or leave out cv. If this split is "
        "intended, leave out groups."
    )
