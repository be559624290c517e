"""The warnings and errors that are jabkit's own."""

import inspect
import warnings

# What can stand between the user's line and a warning: decorators, and a Pipeline.
_BETWEEN = ("jabkit", "contextlib", "functools", "sklearn", "joblib")


class JabkitWarning(UserWarning):
    """Base class of jabkit's warnings, which mean that a result needs care.

    It is also issued directly, for problems that have no more specific class. The
    message gives the cause and what to do. To silence all of jabkit's warnings, use
    ``warnings.simplefilter("ignore", JabkitWarning)``. This class is a subclass of
    ``UserWarning``.
    """


class FailedReplicatesWarning(JabkitWarning):
    """Warning that the statistic failed on some resamples, which were dropped.

    The statistic raised an exception, or returned NaN or infinity. The results come
    from the remaining resamples, so they can be biased if many failed; `n_failed_` has
    the count. Infinite replicates are left out of `se_` and `bias_`, but still count in
    intervals and p-values.

    Set ``on_failure="raise"`` to stop at the first failure and see its cause. If the
    cause is that resamples lose a rare class, pass the class labels as `strata`, or use
    `BayesianResampler`.
    """


class DegenerateWarning(JabkitWarning):
    """Warning that the replicates do not vary, or that a result cannot be computed.

    A standard error of 0, as for a perfect classifier, does not mean that the estimate
    is certain. For a proportion or a classification metric, report the default
    confidence interval of `BootstrapSE`, which has a positive width even then.
    Otherwise, collect more data.

    A result that cannot be computed, such as ROC AUC in a subgroup with only one class,
    is NaN, and the other results are still valid. Merge small subgroups, strata or
    bins, or collect more data. The warning can also be issued when an interval has an
    infinite limit; the message then gives the remedy.
    """


class SmallSampleWarning(JabkitWarning):
    """Warning that there are too few rows, groups or blocks for a reliable interval.

    With so little data, no method reaches its stated coverage, and more resamples do
    not help. Collect more data, or merge small subgroups. The message says what there
    is too little of.
    """


class IrregularWarning(JabkitWarning):
    """Warning that the replicates form separate clusters or are strongly biased.

    The standard error or the confidence interval may then be misleading. Look at the
    replicates with ``plot("replicates")``. Separate clusters often arise when a sign
    can flip or labels can swap between resamples, as in PCA or clustering. In that
    case, make the statistic align each result with the result on the full data. For a
    large bias, the message suggests a remedy.
    """


class MonteCarloWarning(JabkitWarning):
    """Warning that there are too few resamples for the requested result.

    For example, the replicates do not extend far enough into the tail for the requested
    confidence level, or `target_se_` consists mostly of Monte Carlo noise. The usual
    remedy is to increase `n_resamples`. The message says if something else is needed,
    such as a larger `n_outer`, more members in an ensemble, or `DenoisedJAB`.
    """


class SlowWarning(JabkitWarning):
    """Warning that a computation is expected to take more than 30 seconds.

    It is issued early in the computation, when there is no fast path and the statistic
    or model has to be called once for each resample. The results are not affected. To
    save time, set ``n_jobs=-1``, use fewer resamples, or pass the statistic in a form
    that has a fast path: for example, the name of a metric instead of a lambda that
    calls it.
    """


class UnsupportedSchemeError(ValueError):
    """Error raised when a resampler is not valid for the data or the requested method.

    For example, a BCa interval assumes independent rows, so it cannot be computed with
    `BlockResampler`. The message gives the reason, and what to use instead. This class
    is a subclass of ``ValueError``.
    """


class ReplayError(RuntimeError):
    """Error raised when a fitted estimator cannot repeat a computation from its fit.

    A fitted estimator does not store its resamples. Some methods draw them again from
    the saved seed, or call the statistic again. That fails if:

    - the seed now gives different resamples, because the random streams of NumPy or
      SciPy have changed, or a custom resampler does not use the `rng` that it is given;
    - a saved model no longer runs, as can happen after its library is upgraded;
    - the `func` that was passed to ``derive`` now returns different values.

    The stored results, such as `se_` and `replicates_`, are still valid. For the result
    that failed, call ``fit`` or ``derive`` again. This class is a subclass of
    ``RuntimeError``.
    """


def warn(message: str, category: type[Warning] = JabkitWarning) -> None:
    """Issue a warning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _BETWEEN:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def pass_on_failure(error: Exception) -> None:
    """For a failure of only some outputs: the engine reports this as the cause."""
    warnings.warn(f"{type(error).__name__}: {error}", stacklevel=1)
