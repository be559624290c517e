"""The tables that a fit will fill, checked once the number of outputs is known."""

from dataclasses import dataclass

from jabkit._validation import check_table_size
from jabkit.data import SamplingDesign


@dataclass(frozen=True)
class Tables:
    """How many values a fit keeps for each output.

    Attributes
    ----------
    n_resamples, n_outer : int
    per_unit : int
        For each row or group, in its widest table.
    leaves_out : bool
        Whether it needs the statistic without every unit.
    """

    n_resamples: int = 0
    n_outer: int = 0
    per_unit: int = 0
    leaves_out: bool = False

    def check(self, design: SamplingDesign, n_outputs: int) -> None:
        """`n_outputs` counts those of every subgroup."""
        check_table_size("The outputs", n_outputs, 1, "Use fewer subgroups.")
        check_replicates(self.n_resamples, n_outputs)
        remedy = "Lower n_outer, or return fewer outputs."
        check_table_size("The outer replicates", self.n_outer, n_outputs, remedy)
        check_unit_table(design, self.per_unit * n_outputs)


def check_replicates(n_resamples: int, n_outputs: int) -> None:
    remedy = "Lower n_resamples, or use fewer outputs or subgroups."
    check_table_size("The replicates", n_resamples, n_outputs, remedy)


def check_unit_table(design: SamplingDesign, width: int) -> None:
    remedy = "Return fewer outputs, or assign the rows at random to fewer groups."
    check_table_size(
        f"The results for each {design.noun}", design.n_units, width, remedy
    )
