"""A list or dict of statistics, on the same resamples."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import Sample
from jabkit.exceptions import pass_on_failure
from jabkit.kernels import Kernel, NoKernel, Unknown, combine, require
from jabkit.metrics import OutputInfo
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Entry, Outputs


class Member(NamedTuple):
    label: Any
    statistic: Statistic
    outputs: Outputs

    @classmethod
    def of(cls, label: Any, statistic: Statistic, sample: Sample) -> "Member":
        sample, value = statistic.prepare(sample), None
        with suppress(NoKernel), np.errstate(all="ignore"):
            # Only the layout is wanted, and a kernel gives it sooner.
            kernel = statistic.kernel(sample, False)
            value = kernel.estimate(len(sample.ids)) if kernel.complete else None
        result = statistic.original(sample, value)
        names = statistic.output_names(sample)
        return cls(label, statistic, Outputs.of(result, statistic.name, names))

    @property
    def labels(self) -> list[Any]:
        if not self.outputs.shape:
            return [self.label]
        entries = ((self.outputs.entry(n), str(n)) for n in self.outputs.names)
        keys = (
            e.key if e.key and e.of == self.statistic.name else (n,) for e, n in entries
        )
        return [Entry(str(self.label), key) for key in keys]


@dataclass
class Several(Statistic):
    """The members' outputs, end to end. Each member takes its own fastest path."""

    members: list[Member]

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return all(member.statistic.smooth for member in self.members)

    @property
    def may_lack_outputs(self) -> bool:  # type: ignore[override]
        return any(member.statistic.may_lack_outputs for member in self.members)

    def __call__(self, sample: Sample, number: int) -> Array:
        return self.some(sample, number, np.ones(len(self.output_names(sample)), bool))

    def some(self, sample: Sample, number: int, needed: Array) -> Array:
        values = np.full(len(needed), np.nan)
        edges = np.cumsum([len(member.outputs) for member in self.members])[:-1]
        wanted = np.split(needed, edges)
        parts = zip(self.members, np.split(values, edges), wanted, strict=True)
        for (_, statistic, outputs), out, own in compress(parts, map(any, wanted)):
            try:
                # A copy each, since a callable may edit its rows.
                rows = statistic.prepare(sample.copy())
                out[:] = outputs.flatten(statistic.some(rows, number, own))
            except Exception as error:
                pass_on_failure(error)
        return values

    def output_names(self, sample: Sample) -> list[Any]:
        return [name for member in self.members for name in member.labels]

    def check_scheme(self, sample: Sample, *, weighted: bool, repeats: bool) -> None:
        for member in self.members:
            member.statistic.check_scheme(sample, weighted=weighted, repeats=repeats)

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        kernels: list[Kernel] = []
        for _, statistic, outputs in self.members:
            try:
                kernel = statistic.kernel(statistic.prepare(sample), verify)
                require(kernel.n_outputs == len(outputs))
                kernels.append(kernel)
            except NoKernel:
                kernels.append(Unknown(len(outputs)))
        require(not all(isinstance(kernel, Unknown) for kernel in kernels))
        return combine(kernels)

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        return [
            info
            for _, statistic, own in self.members
            for info in statistic.describe(statistic.prepare(sample), own)
        ]
