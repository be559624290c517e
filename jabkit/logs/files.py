"""Which files are logs, and which tool wrote each."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from jabkit.exceptions import warn
from jabkit.logs.json_stream import open_json
from jabkit.logs.log import Log
from jabkit.logs.of_inspect import read_inspect
from jabkit.logs.of_lm_eval import FIELDS, FILE_NAME, read_lm_eval

_WANTED = "Pass lm-eval's samples_*.jsonl, Inspect's .eval or .json, or their folder."


def read_logs(
    paths: Iterable[Path], grades: Mapping[str, float], max_size: int
) -> list[Log]:
    """Read each log once. A file that is named must be a log, and have scores."""
    files: dict[Path, tuple[Path, str, bool]] = {}
    for path in paths:
        named = not path.is_dir()
        found = [(path, _tool(path, max_size))] if named else _search(path, max_size)
        if not any(tool for _, tool in found):
            problem = "is not an evaluation log" if named else "holds no evaluation log"
            raise ValueError(f"{path} {problem}. {_WANTED}")
        for file, tool in found:
            files.setdefault(file.resolve(), (file, tool, named))

    logs = []
    for file, tool, named in files.values():
        with _naming(file):
            if tool == "inspect":
                log = read_inspect(file, grades, max_size)
            else:
                log = read_lm_eval(file, max_size)
        if any(log.rows.values()):
            logs.append(log)
        elif named or len(files) == 1:
            raise ValueError(_no_scores(log))
        else:
            warn(f"{_no_scores(log)} The file is left out.")
    if not logs:
        raise ValueError(
            f"None of the {len(files)} logs has scores (one of them is {file})."
        )
    return logs


def _search(folder: Path, max_size: int) -> list[tuple[Path, str]]:
    found = []
    for file in _walk(folder):
        try:
            if tool := _tool(file, max_size):
                found.append((file, tool))
        except ValueError as error:
            warn(f"{error} The file is left out, since it may not be a log.")
    return found


def _walk(folder: Path) -> Iterator[Path]:
    # Not Path.rglob, which passes over linked and unreadable folders without a word.
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue  # editors' and file managers' copies
        if not path.is_dir():
            if {".eval", ".json", ".jsonl"} & set(map(str.lower, path.suffixes)):
                yield path
        elif not folder.resolve().is_relative_to(path.resolve()):
            yield from _walk(path)


def _tool(path: Path, max_size: int) -> str:
    """Who wrote the file, by its name or else its first keys: "" if neither tool."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}. {_WANTED}")
    if path.suffix.lower() == ".eval":
        return "inspect"
    if FILE_NAME.fullmatch(path.name):
        return "lm_eval"
    with _naming(path), open_json(path, max_size) as stream:
        if stream.peek() not in ("{", "[", ""):
            return ""
        if stream.peek() == "[":
            first = next(stream.elements(), None)
            fields = iter(first.items() if isinstance(first, dict) else ())
        else:
            fields = stream.fields()
        keys = set()
        for key, value in fields:
            keys.add(key)
            if key == "eval" and isinstance(value, dict) and "task" in value:
                return "inspect"
            if "doc_id" in keys and len(keys & FIELDS) > 2:
                return "lm_eval"
    return ""


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name in whatever goes wrong."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except (AttributeError, LookupError, RecursionError, TypeError) as error:
        raise ValueError(
            f"{path} is not laid out like an evaluation log ({error!r}). {_WANTED}"
        ) from error


def _no_scores(log: Log) -> str:
    if log.unread:
        return f"{log.path} has no scores that are numbers, only {log.unread}."
    if log.rows:
        return f"{log.path} has no scores. Score its samples, or run it again."
    return f"{log.path} has no samples. Run it again, with its samples logged."
