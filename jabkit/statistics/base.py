"""The interface through which the engine sees every kind of statistic."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

from sklearn.base import BaseEstimator

from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit.data import Dataset, Sample, snapshot
from jabkit.kernels import Kernel, NoKernel
from jabkit.metrics import OutputInfo
from jabkit.statistics.outputs import Outputs


class Statistic(ABC):
    """Base class. Instances are saved with fitted estimators; kernels are not.

    Attributes
    ----------
    name : str
        The label of a scalar result.
    quantity : str
        What its values are, for tables and plots.
    smooth : bool
        False if the jackknife is known to be inconsistent for it.
    may_lack_outputs : bool
        Whether some outputs may be NaN on the data, as for a class never predicted.
    needs_whole_rows : bool
        Whether only a scheme that draws or weights whole rows has a meaning for it.
    name_axes : tuple of str
        What the names of its outputs stand for.
    """

    name = "statistic"
    quantity = "estimate"
    smooth = True
    may_lack_outputs = False
    needs_whole_rows = False
    name_axes: tuple[str, ...] = ("output",)

    @property
    def curve(self) -> Any:
        """The `CurvePoints` that its outputs lie on, if they do."""
        return None

    @property
    def is_binned(self) -> bool:
        """Whether its outputs are bins, of which some may well be thin or empty."""
        return self.curve is not None and self.curve.is_binned

    @abstractmethod
    def __call__(self, sample: Sample, number: int) -> Any:
        """The plain function. `number`, a resample's or `ORIGINAL`, seeds it."""

    def some(self, sample: Sample, number: int, needed: Array) -> Any:
        """As a call, but it may leave out the outputs that are not in this mask."""
        return self(sample, number)

    def remembering(self) -> "Statistic":
        """One that may reuse its results. It is asked only if there is a kernel."""
        return self

    def for_data(self, data: Dataset) -> "Statistic":
        """With whatever it takes from the data's design, which is not saved twice."""
        return self

    def prepare(self, sample: Sample) -> Sample:
        """The sample in the form that the other methods take."""
        return sample

    def parts_read(self, sample: Sample) -> Sample:
        """The parts of the sample that are worth resampling."""
        return sample._replace(ids=None)

    def vectorizes(self, sample: Sample) -> bool:
        return False

    def stacked(self, stack: Sample) -> Any:
        """If it `vectorizes`: an array or a dict of arrays, with resamples first."""
        raise NotImplementedError

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        """A kernel for these rows, or raise `NoKernel`.

        With `verify`, try it against the plain function first.
        """
        raise NoKernel

    def original(self, sample: Sample, value: Array | None) -> Any:
        """The result on the original data; `value` is the kernel's, if there is one."""
        if value is not None:
            return value
        return self(self.parts_read(sample).copy(), ORIGINAL)

    def output_names(self, sample: Sample) -> list[Any] | None:
        """Labels for a result that is a bare array."""
        return None

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        """What is known of each output, for the default interval."""
        return [OutputInfo()] * len(outputs)

    def check_scheme(self, sample: Sample, *, weighted: bool, repeats: bool) -> None:
        """Refuse, or warn of, what the resamples will bring."""
        return None

    def check_drawn_weights(self, sample: Sample) -> None:
        """Refuse, or warn, if weights cannot stand for how often a row occurs."""
        return None

    def data_to_store(self, data: Dataset, scheme_reads_data: bool) -> Dataset:
        """What a fitted estimator holds on to. A model's `X` is not yet a copy."""
        if not data.for_model:
            return data
        return replace(data, sample=data.sample._replace(X=snapshot(data.sample.X)))


def weight_keyword(sample: Sample) -> dict[str, Any]:
    return (
        {} if sample.sample_weight is None else {"sample_weight": sample.sample_weight}
    )


class HoldsModels(BaseEstimator):
    """A public statistic whose parameters may be fitted models."""

    def __sklearn_clone__(self) -> Any:
        # An ordinary clone would discard their fits.
        return copy.deepcopy(self)
