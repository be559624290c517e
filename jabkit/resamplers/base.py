"""The base class of the resamplers."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from jabkit._typing import Array
from jabkit.data import Dataset, SamplingDesign
from jabkit.engine import Draws, IndexDraws, Plan, Traits, refuse
from jabkit.exceptions import UnsupportedSchemeError


class Resampler(BaseEstimator):
    """Base class for resamplers, which define how the resamples are drawn.

    To write your own resampler, subclass this class and implement `draw`. jabkit
    supplies the seeded random generator, calls `draw` separately for each stratum, and
    expands drawn groups into their rows. A resampler stores only its settings, and is
    never fitted.

    Attributes
    ----------
    independent : bool, default=False
        Set this class attribute to True if `draw` picks ``n`` rows or groups
        independently and with equal probability. BCa and studentized intervals, the
        jackknife-after-bootstrap classes, `NestedJackknife` and `DoubleBootstrap`
        assume this, and otherwise raise `UnsupportedSchemeError`.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import BootstrapSE, Resampler
    >>> class RepeatedHalf(Resampler):
    ...     def draw(self, n, rng):
    ...         return np.repeat(rng.choice(n, n // 2, replace=False), 2)
    >>> boot = BootstrapSE(resampler=RepeatedHalf(), random_state=0).fit(range(100))
    >>> round(boot.se_)
    3
    """

    independent = False
    # Whether the draws depend on the data's values, and not on its shape alone.
    _reads_data = False

    def draw(self, n: int, rng: np.random.Generator) -> Any:
        """Draw one resample.

        Implement this method in your own subclass. The built-in resamplers do not
        implement it; to see their resamples, call ``resamples()`` on a fitted
        estimator.

        Parameters
        ----------
        n : int
            The number of rows, or groups, to draw from.
        rng : numpy.random.Generator
            The random generator. Use no other source of randomness, because jabkit must
            be able to draw the same resamples again.

        Returns
        -------
        indices : array-like of shape (size,)
            The drawn rows or groups, as integers from 0 to ``n - 1``. For a given `n`,
            every call must return the same number of them.
        """
        raise NotImplementedError(
            f"{type(self).__name__} does not implement draw(n, rng). Define it in a "
            "subclass of Resampler; to get the rows that a built-in resampler draws, "
            "use BootstrapSplit or a fitted estimator's resamples()."
        )

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        """What a built-in scheme implements in place of `draw`."""
        return _UserPlan(self, data.design, n_resamples, seed)

    def _scheme(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        """The plan, not yet prepared."""
        # A user's draw comes first, even in a subclass of a built-in scheme.
        owner = type(self) if type(self).draw is Resampler.draw else Resampler
        plan = owner._make_plan(self, data, n_resamples, seed)
        if not data.design.independent and plan.traits.variance_from != "factors":
            raise UnsupportedSchemeError(
                f"{plan.name} cannot be used with crossed groups: it would treat each "
                "combination of the two columns as an independent group. Leave "
                "resampler out."
            )
        return plan

    def _plan(
        self,
        data: Dataset,
        n_resamples: int,
        seed: int,
        use: str | None = None,
        learnt: Mapping[str, Any] | None = None,
    ) -> Plan:
        """Bind the scheme to data, if it allows `use`."""
        plan = self._scheme(data, n_resamples, seed)
        plan.check_use(use)
        plan.prepare(learnt or {})
        return plan

    def _reject(self, argument: str, value: Any, reason: str) -> None:
        if value is not None:
            raise UnsupportedSchemeError(
                f"{type(self).__name__} cannot be used with {argument}: {reason}. Use "
                f"IIDResampler, which supports {argument}."
            )


def check_resampler(resampler: Any) -> Resampler | None:
    """A private copy of the resampler."""
    if resampler is not None and not isinstance(resampler, Resampler):
        raise TypeError(
            "resampler must be None or a Resampler instance, such as IIDResampler(); "
            f"got {resampler!r:.60}."
        )
    return copy.deepcopy(resampler)


def join_strata(parts: list[Array], design: SamplingDesign) -> Array:
    """Join draws made within each stratum into indices of units.

    A stratum that keeps its size keeps its positions too, so a statistic may split
    the sample by position.
    """
    if design.strata is None:
        return parts[0]
    pairs = list(zip(design.members, parts, strict=True))
    if any(len(members) != part.shape[1] for members, part in pairs):
        return np.hstack([members[part] for members, part in pairs])
    indices = np.empty((len(parts[0]), design.n_units), np.intp)
    for members, part in pairs:
        indices[:, members] = members[part]
    return indices


class _UserPlan(Plan):
    def __init__(
        self, resampler: Resampler, design: SamplingDesign, n_resamples: int, seed: int
    ) -> None:
        super().__init__(type(resampler).__name__, design, n_resamples, seed)
        self.resampler = resampler
        if not resampler.independent:
            reason = "it does not declare independent = True"
            uses = ("deletion", "nesting", "iteration", "bca", "studentized")
            self.traits = Traits(refuse(reason, *uses), "unknown", corrects_bias=False)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        parts = [self._draw(len(m), rng, len(span)) for m in self.design.members]
        return IndexDraws(join_strata(parts, self.design), self.design)

    def _draw(self, n: int, rng: np.random.Generator, count: int) -> Array:
        drawn = [np.asarray(self.resampler.draw(n, rng)) for _ in range(count)]
        for indices in drawn:
            valid = indices.dtype.kind in "iu" and indices.ndim == 1 and indices.size
            if (
                not valid
                or indices.shape != drawn[0].shape
                or not (0 <= indices.min() <= indices.max() < n)
            ):
                raise ValueError(
                    f"{self.name}.draw must return the same number of integers from 0 "
                    f"to {n - 1} in every call; got {indices!r:.80}."
                )
        return np.array(drawn, dtype=np.intp)
