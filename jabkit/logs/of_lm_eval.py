"""The samples of lm-evaluation-harness, and the results file beside them."""

import hashlib
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from jabkit.logs.json_stream import open_json
from jabkit.logs.log import Log, Reported, as_id

FILE_NAME = re.compile(r"samples_(.+?)(?:_(\d{4}-\d\d-\d\d[T\d:.-]*\d).*)?\.(?i:jsonl)")
# Before 0.4.7 a line does not list its metrics: they are whatever is not one of these.
FIELDS = {"doc_id", "doc", "target", "arguments", "resps", "filtered_resps", "filter"}
FIELDS |= {"metrics", "doc_hash", "prompt_hash", "target_hash", "scores_per_repeat"}
# These hold text, from which the tool computes one score for the whole task.
_OF_TEXT = {"bleu", "chrf", "chrf++", "ter", "brier_score"}
# These hold a number, but nobody takes the reported figure for its mean.
_NOT_MEANS = {"perplexity", "bypass"}


def read_lm_eval(path: Path, max_size: int) -> Log:
    """Read one task's samples, which have a line for each document and filter."""
    log = Log(path)
    results = _identify(log, max_size)
    _add_reported(log, results)

    known, n_lines = list(log.filters), Counter[str]()
    with open_json(path, max_size) as stream:
        for line in stream.records():
            id_ = as_id(line["doc_id"])
            # Before 0.4.7 filters have no label: an id's k-th line is the k-th filter.
            k = n_lines[id_]
            by_place = known[k % len(known)] if known else f"filter_{k}"
            _add_line(log, id_, line.get("filter", by_place), line)
            n_lines[id_] += 1
    log.drop_unread(quietly=_OF_TEXT)

    n_docs = results.get("n-samples", {}).get(log.task, {}).get("effective", 0)
    if n_lines.total() < (expected := n_docs * len(log.filters)):
        log.notes.append(
            f"The file has {n_lines.total()} of the {expected:.0f} lines that its "
            "results file reports. Copy the file again, unless you shortened it on "
            "purpose."
        )
    return log


def _add_line(log: Log, id_: str, filter_: str, line: dict[str, Any]) -> None:
    if filter_ not in log.filters:
        log.filters.append(filter_)
    log.rows.setdefault((id_, 1), {})
    for metric in line.get("metrics") or [key for key in line if key not in FIELDS]:
        log.add_score((id_, 1), metric, line.get(metric), suffix=f",{filter_}")

    if line.get("doc_hash"):
        log.questions[id_] = hash(line["doc_hash"])
    elif "doc" in line:
        # The tool's own formula, so that logs from before 0.4.3 pair with later ones.
        text = json.dumps(line["doc"], indent=2, ensure_ascii=False)
        digest = hashlib.sha256(text.encode(errors="replace"))
        log.questions[id_] = hash(digest.hexdigest())


def _identify(log: Log, max_size: int) -> dict[str, Any]:
    """Name the model and the task, which no line does. Return the run's results."""
    folder = log.path.parent.resolve()  # the file itself may be a link into a cache
    if not (match := FILE_NAME.fullmatch(log.path.name)):
        log.run_id = str(folder)
        return _identify_old(log, _load(folder / "results.json", max_size))
    log.task, log.started = match[1], match[2] or ""
    log.run_id = f"{folder}/{log.started}"
    # The user can change the prefix of the results file, but not its time stamp.
    default = log.path.with_name(f"results_{log.started}.json")
    beside = [default, *sorted(log.path.parent.glob(f"*_{log.started}.json"))]
    results = next(filter(None, (_load(path, max_size) for path in beside)), {})
    log.model = results.get("model_name") or folder.name.replace("__", "/")
    return results


def _identify_old(log: Log, results: dict[str, Any]) -> dict[str, Any]:
    """Before 0.4.3 the name is <model_args>_<task>, and both can hold underscores."""
    stem, arguments = log.path.stem, results.get("config", {}).get("model_args")
    prefix = re.sub("[/=]", "__", f"{arguments}_")
    # Each run overwrites results.json, so it may be another model's.
    if stem.startswith(prefix):
        log.model = arguments.removeprefix("pretrained=") or results["config"]["model"]
        log.task = stem.removeprefix(prefix)
        return results

    # Split at the last underscore: if that is wrong, it still merges no two models.
    parts = re.split("(?<!_)_(?!_)", stem)
    model, log.task = ("_".join(parts[:-1]), parts[-1]) if parts[1:] else (stem, "task")
    log.model = re.sub("^pretrained(=|__)", "", model).replace("__", "/")
    if len(parts) != 2:
        log.notes.append(
            f"From the file's name, the model is taken to be {log.model!r} and the "
            f"task {log.task!r}. If this is wrong, rename the file "
            "<model>/samples_<task>.jsonl."
        )
    return {}


def _load(path: Path, max_size: int) -> dict[str, Any]:
    if not path.is_file() or path.name.startswith("."):
        return {}
    try:
        with open_json(path, max_size) as stream:
            results = stream.value()
    except ValueError as error:
        raise ValueError(
            f"Its results file {path.name} cannot be read: {error}"
        ) from error
    return results if "results" in results else {}


def _add_reported(log: Log, results: dict[str, Any]) -> None:
    config = results.get("configs", {}).get(log.task, {})
    aggregations = {
        str(entry["metric"]): str(entry.get("aggregation", "mean"))
        for entry in config.get("metric_list") or []
    }
    filters: dict[str, None] = {}
    for column, value in results.get("results", {}).get(log.task, {}).items():
        metric, comma, filter_ = column.partition(",")
        if not comma:
            continue
        filters[filter_] = None
        how = aggregations.get(metric, "mean")
        if isinstance(value, int | float) and not {metric, how} & _NOT_MEANS:
            cause = f"The task aggregates by {how.splitlines()[0]!r}."
            if how in ("mean", "nanmean"):
                cause = (
                    "Check that the file is complete, and that this metric is a mean."
                )
            log.reported.append(Reported(column, value, cause))
    # The list has the order in which the filters ran, even if keys have been sorted.
    log.filters = [f["name"] for f in config.get("filter_list") or []] or list(filters)
    log.settings = str(results.get("config", {}).get("model_args", ""))
