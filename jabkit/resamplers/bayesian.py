"""Rubin's Bayesian bootstrap."""

import numpy as np

from jabkit.data import Dataset, sum_by_code
from jabkit.engine import Draws, Plan, Traits, refuse
from jabkit.engine.draws import WeightDraws
from jabkit.resamplers.base import Resampler


class BayesianResampler(Resampler):
    """The Bayesian bootstrap: keep every row, and give it a random weight.

    The weights follow a Dirichlet distribution, scaled to average 1 within each
    stratum. The statistic receives them as `sample_weight`, so it must accept that
    argument. Because no row is ever left out, no resample loses a rare class. The
    estimator's ``resamples()`` yields the weights.

    See Also
    --------
    IIDResampler : The ordinary bootstrap, for statistics that take no weights.

    Examples
    --------
    >>> from jabkit import BayesianResampler, BootstrapSE
    >>> boot = BootstrapSE(resampler=BayesianResampler(), random_state=0)
    >>> round(boot.fit(range(100)).se_)
    3
    """

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        return _BayesianPlan("BayesianResampler", data.design, n_resamples, seed)


class _BayesianPlan(Plan):
    traits = Traits(
        refuse("it never leaves a row out", "deletion", "splitting")
        | refuse(
            "its replicates are draws from a posterior, not statistics of resampled "
            "data",
            "bca",
            "studentized",
            "iteration",
        ),
        corrects_bias=False,
        redraws="weights",
        repeats=False,
    )

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        strata = self.design.stratum_codes
        weights = rng.standard_exponential((len(span), len(strata)))
        means = sum_by_code(weights.T, strata).T / self.draws_per_stratum
        return WeightDraws(weights / means[:, strata], self.design)
