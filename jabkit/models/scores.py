"""The scores of fitted models as the statistic."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import cached_property, partial, reduce
from itertools import compress
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit.data import ColumnReader, Dataset, Sample
from jabkit.data.tables import subtable
from jabkit.exceptions import pass_on_failure
from jabkit.kernels import Kernel, NoKernel, Unknown, combine, require
from jabkit.metrics import (
    MetricKernels,
    OutputInfo,
    classes_of,
    read_scorer,
    record_of,
)
from jabkit.metrics.catalog import needs_classes
from jabkit.metrics.scorer_parts import ScorerParts
from jabkit.models.cached_predictions import CachedPredictions
from jabkit.models.column_model import ColumnModel
from jabkit.models.risks import reads_risks, warn_if_times
from jabkit.models.scorers import (
    as_callable,
    offered_methods,
    read_scoring,
    reads_predictions_only,
    wanted_by,
)
from jabkit.models.weights import routing_to_score
from jabkit.statistics import Function, HoldsModels, Outputs, Statistic
from jabkit.statistics.base import weight_keyword
from jabkit.statistics.outputs import Entry


@with_init
class ScoreDifference(HoldsModels):
    """The score of one fitted model minus that of another, as a statistic.

    Pass it as the `statistic` of an estimator such as `BootstrapSE`. Both models are
    scored on the same resamples, so the comparison is paired. They are not refitted, so
    the error reflects the sampling of the test set and not the variability of training.

    Parameters
    ----------
    a : fitted model, Pipeline, Predictions or str
        The first model. A str is the name of a column of saved predictions in `X`,
        which is read as labels, values or scores, whichever each metric needs. If a
        metric needs labels, probabilities are thresholded at 0.5.
    b : fitted model, Pipeline, Predictions or str
        The second model, whose score is subtracted from that of `a`.
    scoring : str, callable, list, dict or None, default=None
        The metric or metrics; see `BootstrapSE` for the accepted values. If None, the
        `scoring` of the estimator is used, or if that is None too, the ``score`` method
        of the models.
    names : (str, str) or None, default=None
        The names of the two models in tables and plots. If None, their column names or
        class names are used.

    See Also
    --------
    Leaderboard : Scores and ranks any number of models.
    CrossValidatedScore : Compares models while accounting for training.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.model_selection import train_test_split
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from jabkit import BootstrapSE, ScoreDifference
    >>> X, y = load_wine(return_X_y=True)
    >>> X, X_test, y, y_test = train_test_split(X, y, random_state=0)
    >>> a, b = GaussianNB().fit(X, y), KNeighborsClassifier().fit(X, y)
    >>> boot = BootstrapSE(ScoreDifference(a, b), random_state=0).fit(X_test, y_test)
    >>> round(boot.estimate_, 2), boot.p_value() < 0.05
    (0.2, True)
    """

    a: Any
    b: Any
    scoring: Any = None
    _: KW_ONLY
    names: Any = None


class ModelScores(Statistic):
    """Scores of one model, or the first model's less the second's; or see `apart`.

    Attributes
    ----------
    columns : list
        For each model, the columns of `X` that it gets; None for all.
    classes, positive
        The labels, and the positive one if it was given, for the scorers with names.
    axes : dict
        For each scorer that gives a value for each class, its shape and keys.
    """

    columns: Sequence[list[Any] | None] = (None, None)
    classes: list[Any] | None = None
    positive: Any = None
    axes: Mapping[Any, tuple[tuple[int, ...], list[Any]]] = {}

    def __init__(
        self,
        models: list[Any],
        scoring: Any,
        sample: Sample,
        columns: Sequence[list[Any] | None] = columns,
        positive: Any = None,
        reader: ColumnReader | None = None,
    ) -> None:
        """`reader` is of ``sample.X``, if saved predictions have been read from it."""
        self.scoring, self.several = read_scoring(scoring, models)
        self.columns, self.positive = columns, positive
        self.name = str(next(iter(self.scoring)))
        scorers = list(self.scoring.values())
        cached = list(map(reads_predictions_only, scorers))
        if sample.y is None and any(cached):
            raise ValueError(
                f"Scoring a model by {self.name!r} needs the true values, but y is "
                "None. Call fit(X, y)."
            )
        self.reads_X = not all(cached)
        self.predictions, wanted = [], wanted_by(scorers)
        for model, X in self._inputs(models * any(cached), sample.X):
            if reader and isinstance(model, ColumnModel):
                X = reader
            methods = offered_methods(wanted, model)
            self.predictions.append(CachedPredictions(model, X, sample.ids, methods))
        for model, X in self._inputs(models * any(map(reads_risks, scorers)), sample.X):
            warn_if_times(model, sample._replace(X=X))
        # Copied, so that later results do not follow the user's later refits.
        self.models = copy.deepcopy(models) if self.reads_X else []
        self.smooth = all(record_of(scorer).smooth for scorer in scorers)
        if any(map(needs_classes, scorers)):
            labels = [model.responses.get("predict") for model in self.predictions]
            if any(
                needs_classes(s) and record_of(s).reads == "probabilities"
                for s in scorers
            ):
                # There is a column for each of a model's classes, though y may lack it.
                labels += [getattr(m, "classes_", None) for m in self.predictions]
            self.classes = classes_of(sample.y, *(x for x in labels if x is not None))
        self.axes = dict(self._find_axes(sample.y, 0))

    def apart(self) -> Iterator[Statistic]:
        """The scores of each model on its own, with the classes of them all."""
        for k, columns in enumerate(self.columns):
            one = copy.copy(self)
            one.scorers, one.parts = self.scorers, self.parts  # which a copy omits
            one.predictions = self.predictions[k : k + 1]
            one.models = self.models[k : k + 1]
            one.columns = [columns]
            yield one

    def are_alike(self, true: Any) -> bool:
        """Whether the models are known to have the same outputs, before any score."""
        return all(
            parts is not None and record_of(parts.metric).kernel
            for parts in self.parts.values()
        ) and all(
            dict(self._find_axes(true, k)) == self.axes
            for k in range(1, len(self.predictions))
        )

    def _find_axes(self, true: Any, model: int) -> Iterator[tuple[Any, Any]]:
        for label, parts in self.parts.items():
            if parts is not None:
                predicted = self.predictions[model].responses.get("predict")
                record = record_of(parts.metric)
                if axes := record.class_axes(parts.keywords, true, predicted):
                    yield label, tuple(axes)

    @property
    def may_lack_outputs(self) -> bool:  # type: ignore[override]
        return bool(self.axes)

    @property
    def _sizes(self) -> list[int]:
        """How many outputs each scorer gives, if it is of a known kind."""
        return [math.prod(self._shape(label)) for label in self.scoring]

    def _inputs(self, models: list[Any], X: Any) -> Iterator[tuple[Any, Any]]:
        for model, names in zip(models, self.columns, strict=False):
            yield model, X if names is None else subtable(X, names)

    @property
    def paired(self) -> bool:
        return max(len(self.predictions), len(self.models)) == 2

    @cached_property
    def scorers(self) -> dict[Any, Any]:
        return {
            label: as_callable(scorer, self.classes, self.positive)
            for label, scorer in self.scoring.items()
        }

    @cached_property
    def parts(self) -> dict[Any, ScorerParts | None]:
        return {label: read_scorer(scorer) for label, scorer in self.scorers.items()}

    def __getstate__(self) -> dict[str, Any]:
        # Names outlast the scorer objects of any one scikit-learn version.
        return {k: v for k, v in vars(self).items() if k not in ("scorers", "parts")}

    def parts_read(self, sample: Sample) -> Sample:
        return sample if self.reads_X else sample._replace(X=None)

    def score(self, label: Any, sample: Sample) -> Any:
        scorer = self.scorers[label]
        if reads_predictions_only(scorer):
            scores = [
                apply_scorer(scorer, m, sample.ids, sample) for m in self.predictions
            ]
        else:
            # A scorer or a Pipeline may edit its rows, and others will want them.
            inputs = self._inputs(self.models, sample.X)
            copies = [(model, sample._replace(X=X).copy()) for model, X in inputs]
            scores = [apply_scorer(scorer, model, own.X, own) for model, own in copies]
        return scores[0] if len(scores) == 1 else difference(*scores)

    def __call__(self, sample: Sample, number: int) -> Any:
        return self.each(sample) if self.several else self.score(self.name, sample)

    def some(self, sample: Sample, number: int, needed: Array) -> Any:
        if not self.several or len(needed) != sum(self._sizes):
            return self(sample, number)
        return self.each(sample, compress(self.scoring, map(any, self._split(needed))))

    def each(self, sample: Sample, labels: Any = None) -> dict[Any, Any]:
        """The scores that do not raise, by label."""
        scores: dict[Any, Any] = {}
        for label in self.scoring if labels is None else labels:
            try:
                scores |= self._by_class(label, self.score(label, sample))
            except Exception as error:
                pass_on_failure(error)
        return scores

    def _labels(self, label: Any) -> list[Entry]:
        return [Entry(str(label), key) for key in self.axes[label][1]]

    def _by_class(self, label: Any, score: Any) -> dict[Any, Any]:
        if label not in self.axes:
            return {label: score}
        return dict(zip(self._labels(label), np.ravel(score), strict=True))

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self._sizes)[:-1])

    def original(self, sample: Sample, value: Array | None) -> Any:
        if value is None:
            scores = [self.score(key, self.parts_read(sample)) for key in self.scoring]
        else:
            shapes = map(self._shape, self.scoring)
            scores = list(map(np.reshape, self._split(value), shapes))
        if not self.several:
            return scores[0]
        return reduce(dict.__or__, map(self._by_class, self.scoring, scores))

    def output_names(self, sample: Sample) -> list[Any] | None:
        is_split = not self.several and self.name in self.axes
        return self._labels(self.name) if is_split else None

    def data_to_store(self, data: Dataset, scheme_reads_data: bool) -> Dataset:
        if self.reads_X or scheme_reads_data:
            return super().data_to_store(data, scheme_reads_data)
        return replace(data, sample=data.sample._replace(X=None))

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        unknown = OutputInfo().less(OutputInfo()) if self.paired else OutputInfo()
        if len(outputs) != sum(self._sizes):  # a scorer gives values of its own
            return [unknown] * len(outputs)
        infos = []
        for label, parts in self.parts.items():
            infos += self._infos(label, parts, sample) if parts else [unknown]
        return infos

    def _shape(self, label: Any) -> tuple[int, ...]:
        return self.axes[label][0] if label in self.axes else ()

    def _infos(
        self, label: Any, parts: ScorerParts, sample: Sample
    ) -> list[OutputInfo]:
        metric = Function(partial(parts.metric, **parts.keywords))
        outputs = Outputs.of(np.zeros(self._shape(label)), self.name)
        sides = []
        for model in self.predictions:
            response = parts.response(model, sample.ids, sample.y)
            rows = Sample(sample.y, response, sample.sample_weight)
            side = metric.describe(rows, outputs)
            sides.append(side if parts.sign > 0 else [m.negated() for m in side])
        return [reduce(OutputInfo.less, pair) for pair in zip(*sides, strict=True)]

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        """A kernel for each score of each model, with their signs, then a less b."""
        builder = MetricKernels(sample.y, sample.sample_weight, verify)
        kernels, signs = self.signed_kernels(sample, builder)
        n_scores = sum(self._sizes)
        return combine(kernels, partial(_signed, np.array(signs), n_scores), n_scores)

    def signed_kernels(
        self, sample: Sample, builder: MetricKernels
    ) -> tuple[list[Kernel], list[int]]:
        """The metrics' kernels, model by model, and the sign of each output."""
        require(self.predictions)
        kernels, signs = [], []
        for model in self.predictions:
            responses: dict[Any, Any] = {}
            for label, parts in self.parts.items():
                kernel = None
                if parts is not None and record_of(parts.metric).kernel:
                    kernel = _kernel_of(parts, model, sample, builder, responses)
                kernels.append(kernel or Unknown(math.prod(self._shape(label))))
                signs += [parts.sign if parts else 1] * kernels[-1].n_outputs
        require(any(kernel.complete for kernel in kernels))
        require(len(signs) == sum(self._sizes) * len(self.predictions))
        return kernels, signs


def _kernel_of(
    parts: ScorerParts,
    model: CachedPredictions,
    sample: Sample,
    builder: MetricKernels,
    responses: dict[Any, Any],
) -> Kernel | None:
    """`responses` keeps the model's, for other scorers that read the same."""
    # Labels are the same whichever class is the positive one.
    method = parts.response_method
    key = "predict" if method == "predict" else (str(method), parts.pos_label)
    if key not in responses:
        responses[key] = parts.response(model, sample.ids, sample.y)
    try:
        require(
            not isinstance(responses[key], list)
        )  # an array for each of many labels
        return builder.build(parts.metric, responses[key], parts.keywords)
    except NoKernel:  # as for ROC AUC in a subgroup with one class
        return None


def apply_scorer(scorer: Any, model: Any, X: Any, sample: Sample) -> Any:
    if sample.sample_weight is None:
        return scorer(model, X, sample.y)
    with routing_to_score(None if reads_predictions_only(scorer) else model):
        return scorer(model, X, sample.y, **weight_keyword(sample))


def _signed(signs: Array, n_scores: int, values: Array) -> Array:
    values = values * signs
    return values if len(signs) == n_scores else difference(*np.hsplit(values, 2))


def difference(a: Any, b: Any) -> Array:
    """Exactly 0 where two scores differ by rounding alone."""
    gap = np.subtract(a, b)
    return np.where(np.abs(gap) < 1e-14 * np.abs(a), 0.0, gap)
