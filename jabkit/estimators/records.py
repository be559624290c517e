"""jabkit's inner objects as records: dicts of plain data, under names of their own.

A saved file names no inner class or attribute, so those can move or be renamed: edit
the layouts here. To change a saved name, or what a field holds, is to change the
format.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jabkit.comparisons.swapped import Contest, SwappedScores
from jabkit.curves.statistic import CurvePoints
from jabkit.data import CrossedDesign, Dataset, Sample, SamplingDesign
from jabkit.data.design import Subgroups
from jabkit.data.group_ids import IdColumn
from jabkit.engine import Bootstrap
from jabkit.engine.bootstrap import Cache
from jabkit.engine.derived import Derived
from jabkit.estimators.derivation import Derivation
from jabkit.models import CachedPredictions, EachModel, ModelScores
from jabkit.models.column_model import ColumnModel
from jabkit.models.refit import Refitted
from jabkit.statistics import BySubgroup, Function, Member, Outputs, Several
from jabkit.statistics.bradley_terry import Ratings
from jabkit.statistics.functions import Vectorized
from jabkit.statistics.metric import Metric
from jabkit.statistics.named import Named
from jabkit.statistics.of_sums import OfSums
from jabkit.statistics.outputs import Grid

# Raise this, and add a migration, whenever what is saved changes.
FORMAT_VERSION = 3
KIND = "jabkit record"


class Layout(NamedTuple):
    """How one class is saved.

    Attributes
    ----------
    cls : type
    saved : str
        Its fields, with spaces between; ``saved=attribute`` where those differ.
    nested : str
        Those that hold a list, tuple or dict of records. Other collections may be the
        user's, and are not looked into.
    """

    cls: type
    saved: str
    nested: str = ""

    @property
    def fields(self) -> dict[str, str]:
        """For each saved name, the attribute."""
        pairs = (word.split("=") for word in self.saved.split())
        return {pair[0]: pair[-1] for pair in pairs}


_DESIGN = "n_rows groups strata id_columns frequencies subgroups"
LAYOUTS = {
    "bootstrap": Layout(
        Bootstrap,
        "statistic data resampler route learnt n_resamples seed tuned outputs "
        "estimate replicates probe infinities unscaled variance_parts cache",
    ),
    "cache": Layout(
        Cache,
        "deleted deleted_blocks acceleration error_of_se tails studentizing "
        "regrouped se_of_se gap_errors",
    ),
    "dataset": Layout(
        Dataset, "sample design n_passed labels for_model rounding reduction"
    ),
    "subgroups": Layout(Subgroups, "codes labels axes"),
    "by subgroup": Layout(BySubgroup, "statistic outputs codes live"),
    "sample": Layout(Sample, "X y sample_weight ids"),
    "design": Layout(SamplingDesign, _DESIGN, "id_columns"),
    "crossed design": Layout(CrossedDesign, f"{_DESIGN} factors", "id_columns"),
    "id column": Layout(IdColumn, "part position"),
    "outputs": Layout(Outputs, "shape names labelled grid axes entries"),
    "grid": Layout(Grid, "names live axes sizes"),
    "function": Layout(Function, "function"),
    "vectorized function": Layout(Vectorized, "function"),
    "metric": Layout(Metric, "function label sign"),
    "several": Layout(Several, "members", "members"),
    "models": Layout(EachModel, "members", "members"),
    "curve": Layout(CurvePoints, "kind grid positive column"),
    "member": Layout(Member, "label statistic outputs"),
    "named": Layout(Named, "name columns level ddof booleans"),
    "function of sums": Layout(OfSums, "function columns vectorized"),
    "ratings": Layout(Ratings, "players scale start"),
    "refit": Layout(Refitted, "model extract seed routing rank features"),
    "scores": Layout(
        ModelScores,
        "scoring several name quantity smooth reads_X models columns classes "
        "positive axes predictions",
        "predictions models",
    ),
    "column model": Layout(
        ColumnModel, "prediction scores positive threshold classes=classes_"
    ),
    "predictions": Layout(
        CachedPredictions, "responses estimator_type ids classes=classes_"
    ),
    "swapped scores": Layout(
        SwappedScores, "contests several true weights ids quantity", "contests"
    ),
    "derived": Layout(Derived, "source statistic function outputs estimate"),
    "derivation": Layout(Derivation, "statistic func names"),
    "contest": Layout(Contest, "metric keywords sign responses"),
}
_KINDS = {layout.cls: kind for kind, layout in LAYOUTS.items()}


def to_record(value: Any) -> Any:
    """A record for one of the classes above; anything else as it is."""
    if type(value) not in _KINDS:
        return value
    kind = _KINDS[type(value)]
    record, layout = {KIND: kind}, LAYOUTS[kind]
    for name, attribute in layout.fields.items():
        if hasattr(value, attribute):
            part = getattr(value, attribute)
            record[name] = _convert(to_record, part, name in layout.nested.split())
    return record


def from_record(value: Any, upgrade: Callable[[Any], Any] = dict) -> Any:
    """The reverse. `upgrade` brings each record up to date before it is read."""
    if not (isinstance(value, dict) and KIND in value):
        return value
    record, read = upgrade(value), partial(from_record, upgrade=upgrade)
    layout = LAYOUTS[record[KIND]]
    cls, fields, nested = layout.cls, layout.fields, layout.nested.split()
    state = {
        fields[name]: _convert(read, part, name in nested)
        for name, part in record.items()
        if name != KIND
    }
    if issubclass(cls, tuple):
        return cls(**state)
    restored: Any = object.__new__(cls)
    vars(restored).update(state)
    return restored


def _convert(function: Any, part: Any, is_collection: bool) -> Any:
    if not is_collection:
        return function(part)
    if isinstance(part, dict):
        return {key: function(item) for key, item in part.items()}
    return type(part)(map(function, part))
