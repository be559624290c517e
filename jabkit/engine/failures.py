"""The one policy for replicates that fail."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit.engine.plan import Scheme
from jabkit.exceptions import FailedReplicatesWarning, warn

FOR_LOST_ROWS = (
    "Check that the statistic works when a rare class or a small subgroup is missing; "
    "if it does not, merge that class or subgroup with another."
)
FOR_NEW_VALUES = (
    "Check that the statistic accepts the data that this resampler generates."
)


def remedy_for(scheme: Scheme) -> str:
    """Strata are advised only where they are missing, and would keep a class."""
    design, traits = scheme.design, scheme.traits
    if traits.redraws != "rows":
        return FOR_NEW_VALUES
    # Groups that span subgroups cannot be drawn within them.
    spanned = design.groups is not None and design.subgroups is not None
    if design.strata is not None or traits.variance_from != "units" or spanned:
        return FOR_LOST_ROWS
    return (
        "If a resample can lose a rare class or a small subgroup, pass the labels to "
        f"fit as strata=y_true{', with the columns of by' * bool(design.subgroups)}"
        f"{', if they are constant within each group' * (design.groups is not None)}."
    )


@dataclass
class Log:
    """What went wrong while evaluating.

    Attributes
    ----------
    cause : str or None
        Of the first failure.
    note : (str, type) or None
        The first warning that the statistic gave on a resample that did not fail.
    """

    cause: str | None = None
    note: tuple[str, type[Warning]] | None = None

    def merge(self, later: "Log") -> None:
        self.cause = self.cause or later.cause
        self.note = self.note or later.note

    def fail(self, error: Exception, strict: bool) -> None:
        if strict or isinstance(error, MemoryError):
            raise error
        self.cause = self.cause or f"{type(error).__name__}: {error}"

    def report(
        self,
        failed: Array,
        total: int,
        names: list[Any],
        what: str,
        remedy: str = FOR_LOST_ROWS,
        subject: str = "The statistic",
    ) -> None:
        """Warn once of `failed` (a count per output), or raise if most did."""
        if not failed.any():
            if self.note is not None:
                warn(f"On some {what}: {self.note[0]}", self.note[1])
            return
        worst = int(failed.argmax())
        which = f" for output {names[worst]!r}" if len(names) > 1 else ""
        if (others := np.count_nonzero(failed) - 1) > 0:
            which += f" (and sometimes for {plural(others, 'other output')})"
        summary = f"{subject} failed on {failed[worst]} of {total} {what}{which}"
        detail = (
            f"First cause: {str(self.cause).rstrip('.')}. "
            f"{remedy} "
            "To stop at the first failure, set on_failure='raise'."
        )
        if failed[worst] > total / 2 or total - failed[worst] < 2:
            raise ValueError(f"{summary}, which is too many to leave out. {detail}")
        warn(f"{summary}; they are left out. {detail}", FailedReplicatesWarning)


def count_failed(values: Array) -> Array:
    return np.count_nonzero(np.isnan(values), axis=0)
