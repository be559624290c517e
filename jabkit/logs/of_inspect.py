"""The logs of Inspect: .eval, which is a zip file, and .json."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jabkit.logs.archive import Archive
from jabkit.logs.json_stream import open_json
from jabkit.logs.log import Log, Reported, as_id

GRADES = {"C": 1.0, "P": 0.5, "I": 0.0, "N": 0.0}
# A sample is one member, or a folder in which sample.json holds the scores.
_SAMPLE = re.compile(r"samples/.*_epoch_\d+(/sample)?\.json", re.DOTALL)
_LINK = "attachment://"


def read_inspect(path: Path, grades: Mapping[str, float], max_size: int) -> Log:
    """Read a log, which has a sample for each id and epoch."""
    log = Log(path, {**GRADES, **grades})
    header: dict[str, Any] = {}
    errors, scorers = {}, set()
    read = _samples_of_zip if path.suffix.lower() == ".eval" else _samples_of_json
    for sample in read(path, header, max_size):
        key = as_id(sample["id"]), int(sample.get("epoch", 1))
        log.rows[key] = {}  # a retried sample replaces its earlier attempt
        errors[key] = _error(sample)
        for scorer, score in (sample.get("scores") or {}).items():
            log.add_score(key, scorer, score["value"])
            scorers.add(scorer)
        if (question := _question(sample)) is not None:
            log.questions[key[0]] = question

    _add_header(log, header)
    _add_reported(log, header)
    if failures := [error for error in errors.values() if error]:
        log.notes.append(
            f"{len(failures)} of the {len(errors)} samples failed, the first with "
            f"{failures[0]}. A failed sample is included only if Inspect gave it a "
            "score."
        )
    # Text under a key that no metric reads is a remark. Anywhere else it is a grade.
    graded = scorers | {reported.column for reported in log.reported}
    for metric, value in log.unread.items():
        if metric in graded:
            raise ValueError(
                f"{metric!r} has the unknown grade {value}. Say what each grade is "
                "worth, as in grades={'good': 1, 'bad': 0}."
            )
    log.drop_unread()
    return log


def _samples_of_zip(path: Path, header: dict, max_size: int) -> Iterator[dict]:
    """Yield the samples, and fill in `header`."""
    with Archive(path, max_size) as archive:
        names = dict.fromkeys(archive.namelist())
        # A run that has not ended has only the start of its journal.
        first = "header.json" if "header.json" in names else "_journal/start.json"
        if first not in names:
            raise ValueError(
                "The file has no header.json. Pass a log that Inspect wrote."
            )
        header |= archive.load(first)
        # summaries.json is quicker, but it shortens the questions that are compared.
        yield from map(archive.load, filter(_SAMPLE.fullmatch, names))


def _samples_of_json(path: Path, header: dict, max_size: int) -> Iterator[dict]:
    """Yield the samples, and fill in `header`."""
    with open_json(path, max_size) as stream:
        for key, value in stream.fields():
            if key == "samples":
                yield from value or ()
            else:
                header[key] = value
        if stream.peek():
            raise ValueError(
                "The file has more text after the end of the log. Keep each log in a "
                "file of its own."
            )


def _error(sample: dict[str, Any]) -> str:
    error = sample.get("error")
    if not error:
        return ""
    return repr(str(error.get("message") if isinstance(error, dict) else error)[:100])


def _question(sample: dict[str, Any]) -> int | None:
    """A hash of what was asked, less whatever may differ between runs of one item."""
    attached = sample.get("attachments") or {}
    texts = [
        attached.get(text.removeprefix(_LINK), text) if text.startswith(_LINK) else text
        for text in _texts(sample.get("input", []))
    ]
    # A chunked sample keeps long texts in other members, under numbers of its own.
    if "input" not in sample or any(text.startswith(_LINK) for text in texts):
        return None
    # Shuffling the choices changes their order, and the letter that is the target.
    answers = sample.get("choices") or sample.get("target") or ""
    return hash((*texts, *sorted([answers] if isinstance(answers, str) else answers)))


def _texts(content: str | list[dict[str, Any]]) -> Iterator[str]:
    """The text of messages, without their random ids or the run's system prompt."""
    if isinstance(content, str):
        yield content
        return
    for part in content:
        if part.get("role") != "system":
            yield from _texts(part.get("content") or part.get("text") or [])


def _add_header(log: Log, header: dict[str, Any]) -> None:
    spec, status = header["eval"], header.get("status", "started")
    log.model, log.task = spec["model"], spec["task"]
    log.started = spec.get("created", "")
    log.run_id, log.task_id = spec.get("run_id", ""), spec.get("task_id", "")
    log.settings = str([spec.get("model_args"), spec.get("model_generate_config")])
    log.finished = status == "success"
    expected = (header.get("results") or {}).get("total_samples", 0)
    if not log.finished:
        log.notes.append(
            f"The run's status is {status!r}, so the log may have only the quickest or "
            "the first samples. Complete the run with `inspect eval-retry`."
        )
    elif len(log.rows) < expected:
        log.notes.append(
            f"The log holds only {len(log.rows)} of the run's {expected} samples."
        )


def _add_reported(log: Log, header: dict[str, Any]) -> None:
    reducers = header["eval"].get("config", {}).get("epochs_reducer") or ["mean"]
    n_epochs = Counter(id_ for (id_, _), row in log.rows.items() if row)
    reduced = "mean" not in reducers and max(n_epochs.values(), default=1) > 1
    if reduced:
        cause = (
            "Inspect combined each item's epochs with the reducer "
            f"{', '.join(reducers)}."
        )
    elif len(set(n_epochs.values())) > 1:
        cause = (
            "Items have unequal numbers of scored epochs. To weigh them equally, as "
            "Inspect does, first take the mean for each model and item."
        )
    else:
        cause = "If the task has its own values for grades, pass them as `grades`."

    for score in (header.get("results") or {}).get("scores") or []:
        if "mean" in reducers and score.get("reducer") not in (None, "mean"):
            continue  # a further figure, beside the mean
        scorer = score.get("scorer", score["name"])
        column = f"{scorer}_{score['name']}"  # the name is a key, if scores are dicts
        if score["name"] == scorer and column not in log.columns:
            column = scorer
        log.reported += [
            Reported(column, metric["value"], cause)
            for name, metric in score["metrics"].items()
            if name in ("accuracy", "mean") and isinstance(metric["value"], int | float)
        ]
    if reduced and not log.reported:
        log.notes.append(f"{cause} The mean of the rows does not apply this reducer.")
