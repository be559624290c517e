"""Two models' predictions, swapped at random: the test that the models are alike."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from jabkit._typing import Array
from jabkit.data import Dataset, Sample
from jabkit.exceptions import UnsupportedSchemeError
from jabkit.kernels import Kernel, NoKernel
from jabkit.metrics import MetricKernels, read_scorer, record_of
from jabkit.models import ModelScores
from jabkit.models.scores import difference
from jabkit.statistics import Statistic


class Contest(NamedTuple):
    """One metric, and the responses of model a followed by those of model b."""

    metric: Any
    keywords: dict[str, Any]
    sign: int
    responses: Array


@dataclass
class SwappedScores(Statistic):
    """Score of a less score of b. `X` holds a sign for each row; -1 swaps the two.

    `true` and `weights` are repeated, to match the responses.
    """

    contests: dict[Any, Contest]
    several: bool
    true: Array
    weights: Array | None
    ids: Array | None = None
    quantity: str = "the first model minus the second"

    @property
    def name(self) -> str:  # type: ignore[override]
        return str(next(iter(self.contests)))

    def __call__(self, sample: Sample, number: int) -> Any:
        n, own = len(self.true) // 2, np.arange(len(sample.X))
        if self.ids is not None and sample.ids is not None:  # a subgroup's rows
            own = self.ids.searchsorted(sample.ids)
        rows = own + n * (sample.X < 0)
        gaps = {
            label: difference(
                *(self._score(contest, r % (2 * n)) for r in (rows, rows + n))
            )
            for label, contest in self.contests.items()
        }
        return gaps if self.several else gaps.popitem()[1]

    def _score(self, contest: Contest, rows: Array) -> Any:
        extra = {} if self.weights is None else {"sample_weight": self.weights[rows]}
        pair = self.true[rows], contest.responses[rows]
        return contest.sign * contest.metric(*pair, **contest.keywords, **extra)

    @cached_property
    def _kernels(self) -> list[Kernel]:
        builder = MetricKernels(self.true, self.weights, verify=True)
        try:
            with np.errstate(all="ignore"):
                return [
                    builder.build(contest.metric, contest.responses, contest.keywords)
                    for contest in self.contests.values()
                ]
        except NoKernel:
            return []

    def vectorizes(self, sample: Sample) -> bool:
        return bool(self._kernels)

    def stacked(self, stack: Sample) -> Array:
        counts = np.hstack([stack.X > 0, stack.X < 0]).astype(np.uint8)
        signs = [contest.sign for contest in self.contests.values()]
        gaps = [
            difference(kernel(counts), kernel(1 - counts)) for kernel in self._kernels
        ]
        return np.hstack(gaps) * signs


def as_swaps(scores: ModelScores, data: Dataset) -> tuple[SwappedScores, Dataset]:
    """A difference of scores as a statistic of signs, for `SignFlipResampler`."""
    _, y, weights, ids = data.sample
    contests = {label: _contest(scores, label, data.sample) for label in scores.scoring}
    true = np.concatenate([np.asarray(y)] * 2)
    weights = None if weights is None else np.tile(weights, 2)
    signs = replace(data, sample=Sample(np.ones(len(ids)), ids=ids), for_model=False)
    swapped = SwappedScores(
        contests, scores.several, true, weights, ids, scores.quantity
    )
    return swapped, signs


def _contest(scores: ModelScores, label: Any, sample: Sample) -> Contest:
    parts = read_scorer(scores.scorers[label])
    if parts is None:
        raise _refusal(
            f"jabkit cannot tell which predictions the scorer {label!r} uses"
        )
    a, b = (parts.response(model, sample.ids, sample.y) for model in scores.predictions)
    if np.shape(a) != np.shape(b) or len(a) != len(sample.ids):
        raise _refusal(f"their predictions have shapes {np.shape(a)} and {np.shape(b)}")
    # Scores on unlike scales cannot be swapped, but their ranks can.
    if np.ndim(a) == 1 and record_of(parts.metric).of_ranks:
        a, b = rankdata(a), rankdata(b)
    return Contest(parts.metric, parts.keywords, parts.sign, np.concatenate([a, b]))


def _refusal(reason: str) -> UnsupportedSchemeError:
    return UnsupportedSchemeError(
        f"A permutation test of two models swaps their predictions, but {reason}. Pass "
        "scoring as a name or from make_scorer, or leave resampler out: the "
        "bootstrap's p_value() tests the same difference."
    )
