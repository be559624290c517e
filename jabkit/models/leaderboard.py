"""Many models, scored on the same resamples."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit.data import Dataset, Sample
from jabkit.kernels import Kernel, NoKernel, Unknown, combine, require
from jabkit.metrics import MetricKernels
from jabkit.models.scores import ModelScores
from jabkit.statistics import HoldsModels, Member, Several, Statistic


@with_init
class Leaderboard(HoldsModels):
    """The scores of several fitted models on the same resamples, as a statistic.

    Pass it as the `statistic` of an estimator such as `BootstrapSE`, and after fitting,
    call ``compare()`` to rank the models. The results have an axis for the models,
    which comes before any axis for the metrics. The models are not refitted, so the
    errors reflect the sampling of the test set and not the variability of training.

    Parameters
    ----------
    models : dict or list of str
        A dict from names to models. Each model is a fitted estimator or Pipeline, a
        `Predictions`, or the name of a column of `X`. A column is read as labels,
        values or scores, whichever each metric needs. A list may contain only names of
        columns.
    scoring : str, callable, list, dict or None, default=None
        The metric or metrics; see `BootstrapSE` for the accepted values. If None, the
        `scoring` of the estimator is used, or if that is None too, the ``score`` method
        of the models.

    See Also
    --------
    ScoreDifference : The difference between the scores of exactly two models.
    CrossValidatedScore : Compares models while accounting for training.

    Examples
    --------
    >>> import pandas as pd
    >>> from jabkit import BootstrapSE, Leaderboard
    >>> table = pd.DataFrame({"y": [0, 1, 1, 0] * 25, "coin": [0, 1] * 50})
    >>> table["rule"] = table["y"].mask(table.index < 10, 1)
    >>> board = Leaderboard({"by rule": "rule", "by chance": "coin"}, "accuracy")
    >>> BootstrapSE(board, random_state=0).fit(table, "y").estimate_
    array([0.95, 0.5 ])
    """

    models: Any
    scoring: Any = None


def label_models(models: Any, argument: str) -> dict[Any, Any]:
    if isinstance(models, Mapping) and models:
        return dict(models)
    is_listed = hasattr(models, "__len__") and not isinstance(
        models, str | BaseEstimator
    )
    names = list(models) if is_listed else []
    if names and all(isinstance(n, str) for n in names) and len({*names}) == len(names):
        return {str(name): str(name) for name in names}
    raise TypeError(
        f"{argument} must be a dict from names to models, or a list of distinct names "
        f"of columns; got {models!r:.60}. Write {{'name': model, ...}}."
    )


@dataclass
class EachModel(Several):
    """One statistic of each model. Its members differ only in their predictions."""

    members: list[Member]

    @classmethod
    def of(cls, statistics: dict[Any, Statistic], sample: Sample) -> "EachModel":
        first, *others = (Member.of(*pair, sample) for pair in statistics.items())
        for other in others:
            if other.outputs.names != first.outputs.names:
                raise ValueError(
                    f"The model {first.label!r} gives {first.outputs.names!r:.100}, "
                    f"but {other.label!r} gives {other.outputs.names!r:.100}. Make the "
                    "scorer return the same outputs for every model, for example by "
                    "passing labels=."
                )
        return cls([first, *others])

    @classmethod
    def of_scores(
        cls, labels: list[Any], scores: ModelScores, sample: Sample
    ) -> "EachModel":
        """As `of`, but where it can, it learns the outputs from the first alone."""
        each = dict(zip(labels, scores.apart(), strict=True))
        if not scores.are_alike(sample.y):
            return cls.of(each, sample)
        outputs = Member.of(labels[0], each[labels[0]], sample).outputs
        return cls([Member(label, own, outputs) for label, own in each.items()])

    @property
    def _first(self) -> Statistic:
        return self.members[0].statistic

    @property
    def name_axes(self) -> tuple[str, ...]:  # type: ignore[override]
        return "model", *self._first.name_axes

    @property
    def quantity(self) -> str:  # type: ignore[override]
        return self._first.quantity

    @property
    def curve(self) -> Any:
        return self._first.curve

    def output_names(self, sample: Sample) -> list[Any]:
        return [(label, name) for label, _, own in self.members for name in own.labels]

    def some(self, sample: Sample, number: int, needed: Array) -> Array:
        return self._stacked(super().some(sample, number, needed))

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        """Scores share one builder, and one `combine` sees all of their sums."""
        if not isinstance(self._first, ModelScores):
            return super().kernel(sample, verify)
        builder = MetricKernels(sample.y, sample.sample_weight, verify)
        kernels: list[Kernel] = []
        signs: list[int] = []
        for _, scores, outputs in self.members:
            assert isinstance(scores, ModelScores)
            try:
                own, signed = scores.signed_kernels(sample, builder.for_another_model())
                require(len(signed) == len(outputs))
            except NoKernel:
                own, signed = [Unknown(len(outputs))], [1] * len(outputs)
            kernels += own
            signs += signed
        require(any(kernel.complete for kernel in kernels))
        return combine(kernels, partial(np.multiply, np.array(signs)))

    def original(self, sample: Sample, value: Array | None) -> Array:
        if value is not None:
            return self._stacked(value)
        results = (
            outputs.flatten(statistic.original(statistic.prepare(sample), None))
            for _, statistic, outputs in self.members
        )
        return self._stacked(np.array(list(results)))

    def _stacked(self, values: Array) -> Array:
        return np.reshape(values, (len(self.members), *self.members[0].outputs.shape))

    def parts_read(self, sample: Sample) -> Sample:
        return self._first.parts_read(sample)

    def data_to_store(self, data: Dataset, scheme_reads_data: bool) -> Dataset:
        return self._first.data_to_store(data, scheme_reads_data)
