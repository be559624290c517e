"""Wynn and Ogbonmwan's generated likelihood."""

from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from sklearn.utils import TransformerTags
from sklearn.utils.validation import check_is_fitted

from jabkit._parameters import with_init
from jabkit._random import make_seed
from jabkit._typing import Array, RandomStateLike
from jabkit._validation import check_fraction, check_n_resamples
from jabkit.data import Dataset, make_dataset, pick_columns, take_values
from jabkit.engine import Plan
from jabkit.engine.failures import FOR_NEW_VALUES
from jabkit.estimators import likelihood
from jabkit.estimators.base import Estimator, describe_input, whole_fit
from jabkit.estimators.likelihood_grid import check_grid, check_peak, search_grid
from jabkit.estimators.reference_sets import ReferenceSets
from jabkit.estimators.resolve import resolve
from jabkit.estimators.shift import Slope, as_columns, shift
from jabkit.exceptions import DegenerateWarning, UnsupportedSchemeError, warn
from jabkit.intervals import ConfidenceInterval, Coverage
from jabkit.intervals.limits import combine_tails
from jabkit.plotting.likelihood import LikelihoodDisplay
from jabkit.resamplers import Resampler, check_resampler
from jabkit.resamplers.reference import (
    PermutationResampler,
    ResponseOnly,
    SignFlipResampler,
)
from jabkit.statistics import Statistic
from jabkit.summary import Column, Summary


@with_init
class GeneratedLikelihood(Estimator):
    """A likelihood and confidence interval for one parameter, built by resampling.

    For each candidate value theta of the parameter, the response is transformed to
    remove an effect of size theta. The transformed response, `z`, is then resampled
    with `X` held fixed. The likelihood of theta is the density of the replicates at the
    observed value of the statistic. The method is Wynn and Ogbonmwan's.

    With the default `statistic` and `transform`, theta is:

    - the centre of a symmetric distribution, for ``fit(x)``;
    - the shift between two samples, for ``fit(x, y)`` where `x` is 0 or 1;
    - the slope of a regression, for ``fit(x, y)`` with any other `x`.

    Parameters
    ----------
    statistic : callable, str, Refit or None, default=None
        The test statistic, which must be a single number. It is computed from ``X, z``,
        or from `z` alone if there is no `y`. None is the slope of `z` on `X`, or the
        mean of `z` if there is no `y`.
    transform : callable or None, default=None
        The function that removes the effect and returns `z`. It is called as
        ``transform(X, y, theta)``, or as ``transform(X, theta)`` if there is no `y`.
        None is ``y - theta * x``, or ``x - theta`` if there is no `y`.
    grid : array-like of shape (n_points,) or None, default=None
        The values of theta to evaluate, in increasing order. If None, a search finds a
        grid that spans the values that the test does not reject.
    resampler : Resampler or None, default=None
        How `z` is resampled. None permutes `z`, or flips its signs at random if there
        is no `y`. If there is a `y`, you can bootstrap `z` instead by passing a
        resampler that draws rows, such as `IIDResampler`.
    n_resamples : int, default=2000
        The number of resamples. The same ones are used for every value of theta.
    nan_policy, on_failure, n_jobs, random_state, verbose
        See `BootstrapSE`.

    Attributes
    ----------
    grid_ : ndarray of shape (n_points,)
        The values of theta that were evaluated.
    likelihood_ : ndarray of shape (n_points,)
        The likelihood at each point of `grid_`, scaled to have a maximum of 1.
    p_values_ : ndarray of shape (n_points,)
        The two-sided p-value of the test that theta equals each point of `grid_`.
    estimate_ : float
        The point of `grid_` with the greatest likelihood.
    groups_, n_features_in_, feature_names_in_
        See `BootstrapSE`.

    Examples
    --------
    >>> from jabkit import GeneratedLikelihood
    >>> treated = [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
    >>> model = GeneratedLikelihood().fit(treated, [1, 2, 3, 4, 5, 11, 12, 13, 14, 15])
    >>> round(model.estimate_), [round(end) for end in model.confidence_interval(0.9)]
    (10, [8, 12])
    """

    statistic: Any = None
    transform: Any = None
    grid: Any = None
    _: KW_ONLY
    resampler: Resampler | None = None
    n_resamples: int = 2000
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

    @whole_fit()
    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        values: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> "GeneratedLikelihood":
        """Compute the likelihood and the p-value at each point of the grid.

        Parameters
        ----------
        X : array-like of shape (n_rows,)
            The explanatory variable, or the sample itself if there is no `y`. It may
            have several columns if you set both `statistic` and `transform`.
        y : array-like of shape (n_rows,), default=None
            The response.
        values : str, list of str or None, default=None
            The columns of the table `X` to use. See `BootstrapSE.fit`.
        groups : array-like of shape (n_rows,), default=None
            Group labels. When signs are flipped, all the rows of a group get the same
            sign. Groups cannot be used for the default shift or slope.
        strata : array-like of shape (n_rows,), default=None
            Stratum labels. The response is resampled within each stratum.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        settings, seed = self._settings(), make_seed(self.random_state)
        grid = None if self.grid is None else check_grid(self.grid)
        X, arguments = take_values(X, values, y=y, groups=groups, strata=strata)
        statistic, data = self._resolve(X, seed=seed, **arguments)
        plan = self._plan(data, seed)
        transform = shift if self.transform is None else self.transform
        sets = ReferenceSets(
            statistic, transform, data, plan, self.on_failure == "raise"
        )
        grid = search_grid(sets) if grid is None else grid
        table, log = sets.over(grid, settings)
        density, less, greater, _, failed = table.T
        most = failed.max(keepdims=True).astype(int)
        log.report(most, plan.n_resamples, [""], "resamples", FOR_NEW_VALUES)
        check_peak(grid, density)
        return self._publish(
            describe_input(X, data),
            _size=f"{data.design}, {plan.n_resamples:,} resamples",
            _tails=(less, greater),
            grid_=grid,
            likelihood_=density / density.max(),
            p_values_=combine_tails(less, greater, "two-sided"),
            estimate_=float(grid[density.argmax()]),
        )

    def _resolve(
        self, X: Any, y: Any, seed: int, **options: Any
    ) -> tuple[Statistic, Dataset]:
        if not (self.transform is None or callable(self.transform)):
            raise TypeError(
                f"transform must be None or a callable, got {self.transform!r:.60}."
            )
        options["nan_policy"] = self.nan_policy
        statistic: Statistic
        if self.statistic is None:
            picked = pick_columns(X, y=y, **options)
            statistic = Slope()
            data = make_dataset(picked.rest_of(X), **picked.arguments)
        else:
            statistic, data = resolve(self.statistic, X, y, seed=seed, **options)
        if y is not None and data.sample.y is None:
            raise ValueError(
                f"statistic={self.statistic!r} ignores y. Pass a statistic of X and "
                "the transformed y, or None for the slope."
            )
        if self.statistic is None:
            data = replace(data, sample=as_columns(data.sample))
        elif self.transform is None:
            as_columns(data.sample)  # to check; the statistic gets X as it came
        return statistic, data

    def _plan(self, data: Dataset, seed: int) -> Plan:
        paired = data.sample.y is not None
        default = PermutationResampler() if paired else SignFlipResampler()
        resampler = check_resampler(self.resampler) or default
        if paired and data.design.groups is not None and not self.transform:
            raise UnsupportedSchemeError(
                "groups cannot be used for a slope or shift in GeneratedLikelihood: "
                "rows of a group are not exchangeable. Use one summary row for each "
                "group."
            )
        if isinstance(resampler, PermutationResampler):
            # Equal responses differ once transformed, so they must not be merged.
            distinct = {"y" if paired else "X": data.sample.ids}
            data = replace(data, sample=data.sample._replace(**distinct))
        plan = resampler._plan(data, check_n_resamples(self.n_resamples), seed)
        if plan.traits.null and (
            self.transform or isinstance(resampler, type(default))
        ):
            return plan
        whole_rows = data.design.groups is None and plan.scale == plan.strata_factor
        if paired and plan.traits.redraws == "rows" and whole_rows:
            return ResponseOnly(plan)
        raise UnsupportedSchemeError(
            f"{plan.name} cannot be used for GeneratedLikelihood here: it does not "
            "generate a response for each row under the hypothesis of no effect. Use "
            f"{type(default).__name__} (the default){' or IIDResampler' * paired}."
        )

    def confidence_interval(
        self, level: float = 0.95, alternative: str = "two-sided"
    ) -> ConfidenceInterval:
        """Find the range of theta that the resampling test does not reject.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            Which limits to compute. "less" gives only an upper limit, and "greater"
            only a lower limit; the other limit is then infinite.

        Returns
        -------
        interval : ConfidenceInterval
            The named tuple ``(low, high)``, of floats. If the test rejects no point at
            one end of the grid, that limit is infinite and a `DegenerateWarning` is
            issued.
        """
        check_is_fitted(self)
        less, greater = self._tails
        # Large values of the statistic may speak for small theta, or for large.
        if less[0] < less[-1]:
            less, greater = greater, less
        p_values = combine_tails(less, greater, alternative)
        limits = likelihood.accepted_range(
            self.grid_, p_values, 1 - check_fraction("level", level)
        )
        if np.isinf(limits).sum() > (alternative != "two-sided"):
            warn(
                f"At level={level} the test does not reject the value at an end of the "
                f"grid (the smallest p-value on the grid is {p_values.min():.2g}), so "
                "a limit is infinite. Lower the level, or use more rows, more "
                "resamples or a wider grid.",
                DegenerateWarning,
            )
        return ConfidenceInterval(*limits)

    def posterior(self, prior: Any = None) -> Array:
        """Compute the posterior density of theta at each point of `grid_`.

        Parameters
        ----------
        prior : frozen scipy.stats distribution, callable or array-like, default=None
            The prior density, which need not be normalised. A callable is evaluated on
            `grid_`, and an array must have a value for each point of `grid_`. None is a
            flat prior.

        Returns
        -------
        density : ndarray of shape (n_points,)
            The prior times the likelihood, scaled to integrate to 1 over `grid_`.
        """
        check_is_fitted(self)
        prior = getattr(prior, "pdf", 1.0 if prior is None else prior)
        weights = np.asarray(
            prior(self.grid_.copy()) if callable(prior) else prior, dtype=float
        )
        fits = weights.shape in ((), self.grid_.shape) and np.all(
            (weights >= 0) & (weights < np.inf)
        )
        if not fits or not (weights * self.likelihood_).any():
            raise ValueError(
                "prior must give a finite, non-negative density at each of the "
                f"{len(self.grid_)} points of grid_, and must be positive at some "
                f"point where the likelihood is positive; got {weights!r:.60}."
            )
        density = weights * self.likelihood_
        return density / trapezoid(density, self.grid_)

    def posterior_interval(
        self, prior: Any = None, level: float = 0.95
    ) -> ConfidenceInterval:
        """Compute the equal-tailed credible interval of theta.

        Parameters
        ----------
        prior : frozen scipy.stats distribution, callable or array-like, default=None
            The prior density; see `posterior`. None is a flat prior.
        level : float, default=0.95
            The posterior probability that theta lies in the interval.

        Returns
        -------
        interval : ConfidenceInterval
            The named tuple ``(low, high)``, of floats. A warning is issued if the grid
            is too narrow to contain the posterior.
        """
        density, level = self.posterior(prior), check_fraction("level", level)
        if density[[0, -1]].max() > 0.1 * density.max():
            warn(
                f"The posterior is cut off by the grid, from {self.grid_[0]:g} to "
                f"{self.grid_[-1]:g}, so its interval is too narrow. Pass a wider "
                "grid."
            )
        return ConfidenceInterval(
            *likelihood.central_interval(self.grid_, density, level)
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Tabulate the estimate of theta and its confidence interval.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        summary : Summary
            A table of one row, with the columns `estimate`, `low` and `high`.
        """
        low, high = self.confidence_interval(level)
        error = np.array([(min(high, self.grid_[-1]) - max(low, self.grid_[0])) / 4])
        table = {"estimate": self.estimate_, "low": low, "high": high}
        columns = [
            Column(name, np.array([value]), error) for name, value in table.items()
        ]
        note = f"low, high: {100 * level:g}% confidence interval (test inversion)."
        return Summary(
            f"GeneratedLikelihood: {self._size}",
            ["theta"],
            columns,
            [note],
            heading=Coverage(level).heading("estimate"),
        )

    def plot(self, *, level: float = 0.95, ax: Any = None) -> LikelihoodDisplay:
        """Plot the likelihood and the confidence interval. This requires Matplotlib.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        ax : matplotlib Axes, default=None
            The Axes to draw on. If None, a new figure is created.

        Returns
        -------
        display : LikelihoodDisplay
            An object that stores `ax_`, `figure_` and the plotted values.
        """
        interval, label = self.confidence_interval(level), f"{100 * level:g}% interval"
        return LikelihoodDisplay(
            self.grid_, self.likelihood_, self.estimate_, interval, label
        ).plot(ax)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # scikit-learn takes the parameter `transform` for a method, and its checks
        # refuse to start without this tag.
        tags.transformer_tags = TransformerTags(preserves_dtype=[])
        return tags
