"""The user's data: containers, checks, and the units that are drawn."""

from jabkit.data.arrays import plain_values, to_array
from jabkit.data.checks import make_dataset
from jabkit.data.columns import (
    Column,
    ColumnReader,
    NamedColumns,
    Picked,
    get_column,
    pick_columns,
    take_values,
)
from jabkit.data.containers import count_rows, in_container_of, snapshot, take
from jabkit.data.dataset import Dataset
from jabkit.data.design import CrossedDesign, SamplingDesign, index_by_code
from jabkit.data.floats import as_floats
from jabkit.data.jackknife import sum_by_code
from jabkit.data.labels import as_label, as_labels
from jabkit.data.sample import Sample
from jabkit.data.tables import column_names, is_pandas
