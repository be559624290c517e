"""Standard errors for the predictions of a forest or bagging model."""

import copy
from typing import Any

import numpy as np
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import check_option, plural
from jabkit.data import count_rows, is_pandas, take
from jabkit.estimators import Estimator
from jabkit.estimators.base import whole_fit
from jabkit.exceptions import MonteCarloWarning, warn
from jabkit.jab import bagging, forests
from jabkit.models.fitting import check_fitted
from jabkit.models.parts import split_off_steps
from jabkit.plotting import IntervalsDisplay
from jabkit.summary import Column, Summary

_N_PREVIEWED = 10


@with_init
class BaggingVariance(Estimator):
    """Standard errors for the predictions of a fitted forest or bagging model.

    The standard error measures how much a prediction would change with another training
    set. It does not include the bias of the prediction or the noise in a new `y`, so it
    does not give a prediction interval. It is computed from the resamples on which the
    members of the ensemble (such as its trees) were trained, and nothing is refitted.

    The ensemble needs about as many members as there are training rows. With far fewer,
    the standard errors are too large, and a `MonteCarloWarning` is issued. Another
    warning is issued if some rows have such large weights that nearly every member was
    trained on them; the standard errors can then be too small.

    Parameters
    ----------
    ensemble : fitted forest or bagging model, or a Pipeline that ends in one
        The ensemble. Its members must have been trained on resamples of the rows,
        either with ``bootstrap=True`` or on subsamples.
    method : {"jab", "infinitesimal"}, default="jab"
        How the variance is estimated. Both methods are corrected for the finite number
        of members.

        - "jab": the jackknife-after-bootstrap, which tends to overestimate.
        - "infinitesimal": the infinitesimal jackknife.

    Attributes
    ----------
    n_samples_ : int
        The number of training rows.
    n_estimators_ : int
        The number of members of the ensemble.
    n_features_in_ : int
        The number of features, if `ensemble` has this attribute.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features, if `ensemble` has this attribute.

    See Also
    --------
    JackknifePlusRegressor : Prediction intervals for new observations.

    References
    ----------
    Wager, Hastie and Efron (2014), Confidence intervals for random forests.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> from jabkit import BaggingVariance
    >>> X, y = load_diabetes(return_X_y=True)
    >>> forest = RandomForestRegressor(200, random_state=0).fit(X[:100], y[:100])
    >>> BaggingVariance(forest).fit(X[:100]).predict_se(X[100:105]).shape
    (5,)
    """

    _model_parameter = "ensemble"

    ensemble: Any
    method: str = "jab"

    @whole_fit()
    def fit(self, X: Any, y: Any = None) -> "BaggingVariance":
        """Record which rows each member of the ensemble was trained on.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data that the ensemble was fitted on.
        y : ignored
            Not used. It is present for consistency with scikit-learn's API.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        method = check_option("method", self.method, ("jab", "infinitesimal"))
        check_fitted(self.ensemble, "ensemble")
        steps, ensemble = split_off_steps(copy.deepcopy(self.ensemble))
        n_rows = count_rows(X)
        drawn = forests.resamples_of(ensemble)
        counts = _count(drawn, forests.rows_in_play(ensemble, drawn, n_rows))
        results = {
            "_steps": steps,
            "_ensemble": ensemble,
            "_contrast": _contrast(counts, method, ensemble.bootstrap),
            "_preview": take(X, np.arange(min(n_rows, _N_PREVIEWED))),
            "n_samples_": n_rows,
            "n_estimators_": len(drawn),
        }
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(self.ensemble, name):
                results[name] = getattr(self.ensemble, name)
        return self._publish(results)

    def predict_se(self, X: Any) -> Array:
        """Compute the standard error of the ensemble's prediction for each row of `X`.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            The rows to predict.

        Returns
        -------
        se : ndarray of shape (n_points,) or (n_points, n_columns)
            The standard errors. They have the shape of the ensemble's ``predict(X)``,
            or for a classifier, of its ``predict_proba(X)``.
        """
        return self._predict(X)[1]

    def _predict(self, X: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        X = forests.member_input(self._steps, self._ensemble, X)
        means, variances, noises = [], [], []
        for rows in gen_batches(X.shape[0], max(2**21 // self.n_estimators_, 1)):
            members = np.array(
                list(forests.member_predictions(self._ensemble, X[rows]))
            )
            means.append(members.mean(axis=0))
            deviations = (members - means[-1]).reshape(len(members), -1)
            variance, noise = bagging.variance(deviations, *self._contrast)
            variances.append(variance.reshape(means[-1].shape))
            noises.append(noise.sum())
        variance = np.concatenate(variances)
        if sum(noises) > 0.7 * variance.sum():
            warn(
                f"With {self.n_estimators_} members for {self.n_samples_} training "
                "rows, these standard errors are mostly Monte Carlo noise, and too "
                "large. Fit the ensemble with a larger n_estimators.",
                MonteCarloWarning,
            )
        return np.concatenate(means), np.sqrt(variance)

    def _table(self, X: Any) -> tuple[list[Any], Array, Array]:
        check_is_fitted(self)
        X = self._preview if X is None else X
        means, se = self._predict(X)
        labels = list(X.index) if is_pandas(X) else list(range(len(means)))
        if means.ndim > 1:
            parts = getattr(self._ensemble, "classes_", range(means.shape[1]))
            labels = [f"{row}: {part}" for row in labels for part in parts]
        return labels, means.ravel(), se.ravel()

    def summary(self, X: Any = None) -> Summary:
        """Tabulate the predictions for `X` with their standard errors.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features), default=None
            The rows to predict. If None, the first 10 training rows are used.

        Returns
        -------
        summary : Summary
            A table with the columns `prediction` and `se`. For a classifier, it has a
            line for each row and class.
        """
        labels, means, se = self._table(X)
        title = (
            f"BaggingVariance: {self.n_samples_:,} rows, {self.n_estimators_:,} members"
        )
        return Summary(
            title, labels, [Column("prediction", means, se), Column("se", se)], []
        )

    def plot(self, X: Any = None, *, ax: Any = None) -> IntervalsDisplay:
        """Plot each prediction, plus and minus one standard error.

        This requires Matplotlib.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features), default=None
            The rows to predict. If None, the first 10 training rows are used.
        ax : matplotlib Axes, default=None
            The Axes to draw on. If None, a new figure is created.

        Returns
        -------
        display : IntervalsDisplay
            An object that stores `ax_`, `figure_` and the plotted values.
        """
        labels, means, se = self._table(X)
        xlabel = "prediction ± one standard error"
        return IntervalsDisplay(labels, means, means - se, means + se, xlabel).plot(ax)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True  # that is for the ensemble to say
        return tags


def _count(drawn: list[Array], n_rows: int) -> Array:
    counts = np.empty((len(drawn), n_rows), np.min_scalar_type(len(drawn[0])))
    for row, rows in zip(counts, drawn, strict=True):
        row[:] = np.bincount(rows, minlength=n_rows)
    return counts.astype(np.min_scalar_type(counts.max()))


def _contrast(counts: Array, method: str, replace: bool) -> tuple[Any, ...]:
    """The arguments of `bagging.variance` that suit these draws."""
    n_rows = counts.shape[1]
    favoured = bagging.favoured_rows(counts, replace)
    ever_present = favoured & bagging.seldom_absent(counts)
    if ever_present.any():
        _warn_of_ever_present(int(ever_present.sum()))
    # In uneven subsamples each row needs its own factor, and that gives JAB's contrast.
    if method == "jab" or (favoured.any() and not replace):
        return counts, "jab", np.sqrt(1 - 1 / n_rows), ever_present & replace
    if replace:
        return counts, method, 1.0
    # Wager and Athey's (2018) factor for subsamples
    return (
        counts,
        method,
        np.sqrt(n_rows * (n_rows - 1)) / (n_rows - int(counts[0].sum())),
    )


def _warn_of_ever_present(n_rows: int) -> None:
    warn(
        "Nearly every member was trained on the same "
        f"{plural(n_rows, 'training row')}, as happens when rows are drawn by "
        "sample_weight or class_weight. The effect of such a row cannot be measured, "
        "so the standard errors can be too small. Fit the ensemble with a smaller "
        "max_samples, or with class_weight='balanced_subsample' instead of 'balanced'."
    )
