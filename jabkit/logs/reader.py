"""`read_results`: from the logs to one table."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jabkit._validation import import_extra
from jabkit.logs.checks import check_items, check_questions, check_scores
from jabkit.logs.files import read_logs
from jabkit.logs.log import Log
from jabkit.logs.runs import drop_retried, name_runs

if TYPE_CHECKING:
    import pandas


def read_results(
    *paths: str | os.PathLike[str],
    grades: Mapping[str, float] | None = None,
    max_size: int = 2**28,
) -> "pandas.DataFrame":
    """Read the logs of lm-evaluation-harness or Inspect into a table of scores.

    Each file is read one sample at a time, and only the ids and scores are kept. This
    requires jabkit's ``logs`` extra, but neither of the two evaluation tools.

    Parameters
    ----------
    *paths : str or path-like
        The logs to read: lm-eval's ``samples_*.jsonl`` files, Inspect's ``.eval`` or
        ``.json`` files, or folders, which are searched recursively.
    grades : dict of str to float, default=None
        The score to give to each of Inspect's grades. These entries add to or override
        the defaults, in which "C" is 1, "P" is 0.5, and "I" and "N" are 0. Map a grade
        to NaN to treat it as having no score.
    max_size : int, default=2**28
        The largest size allowed for one sample: in bytes after decompression for a
        ``.eval`` file, and in characters for JSON. The default is 256 MiB.

    Returns
    -------
    runs : pandas.DataFrame
        One row for each run, item and repeat that has a score. The columns are
        ``model``, ``task``, ``item`` (in the form ``"task:id"``), ``repeat`` (numbered
        from 1), and one column for each metric. Some metrics give several columns:

        - with several filters, ``"metric,filter"`` for each filter;
        - for a pair of numbers, ``"metric_0"`` and ``"metric_1"``;
        - for a list of booleans, ``"metric_sum"`` and ``"metric_count"``;
        - for a dict, ``"metric_key"`` for each key.

        A model that ran the same task twice appears as ``"name (run 1)"`` and
        ``"name (run 2)"``. ``runs.attrs["files"]`` lists the files that were read for
        each model name.

    Raises
    ------
    ValueError
        If a file is damaged or is not a log, if a grade is unknown, or if one id is
        used for two different questions.

    Warns
    -----
    JabkitWarning
        If some samples failed, if the runs cover different items, or if the mean of a
        column differs from the value that the tool reported.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> import jabkit as jk
    >>> lines = [json.dumps({"doc_id": i, "acc": i % 2}) for i in range(3)]
    >>> with tempfile.TemporaryDirectory() as logs:
    ...     path = pathlib.Path(logs, "tiny", "samples_sums_2025-01-31T12-00-00.jsonl")
    ...     path.parent.mkdir()
    ...     _ = path.write_text("\\n".join(lines))
    ...     runs = jk.read_results(logs)
    >>> runs
      model  task    item  repeat  acc
    0  tiny  sums  sums:0       1  0.0
    1  tiny  sums  sums:1       1  1.0
    2  tiny  sums  sums:2       1  0.0
    """
    pd = import_extra("pandas", "read_results", extra="logs")
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError(
            f"read_results takes one or more files or folders, but got {paths!r}. If "
            "you have a list, unpack it: read_results(*paths)."
        )
    logs = read_logs(
        [Path(path).expanduser() for path in paths], grades or {}, max_size
    )
    logs = drop_retried(logs)
    check_questions(logs)
    for log in logs:
        check_scores(log)
    models = name_runs(logs)
    check_items(models)

    # A task's filters are those of all its runs, so that the runs share their columns.
    # An old log's one unnamed filter is taken to be the one that the others name.
    filters = defaultdict(set)
    for log in logs:
        filters[log.task].update(set(log.filters) - {"filter_0"})
    tables = [
        pd.DataFrame(_columns(model, log, len(filters[log.task]) > 1))
        for model, own in models.items()
        for log in own
    ]
    runs = pd.concat(tables, ignore_index=True)
    runs.attrs["files"] = {
        model: [str(log.path) for log in own] for model, own in models.items()
    }
    return runs


def _columns(model: str, log: Log, several_filters: bool) -> dict[str, Any]:
    # Samples are logged as they finish. Sort them, with "2" before "10".
    keys = sorted(filter(log.rows.get, log.rows), key=lambda key: (len(key[0]), key))
    labels = {
        "model": model,
        "task": log.task,
        "item": [f"{log.task}:{id_}" for id_, _ in keys],
        "repeat": [repeat for _, repeat in keys],
    }
    scores = {}
    for column in log.columns:
        name = column if several_filters else log.short_name(column)
        while name in labels or name in scores:
            name += "_score"
        scores[name] = [log.rows[key].get(column, math.nan) for key in keys]
    return labels | scores
