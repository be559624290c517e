"""Which logs belong together under one name in the `model` column."""

from collections import Counter, defaultdict

from jabkit.exceptions import warn
from jabkit.logs.log import Log


def drop_retried(logs: list[Log]) -> list[Log]:
    """Leave out a failed log if its retry, which copies its samples, is here too."""
    attempts = defaultdict(list)
    for log in sorted(logs, key=lambda log: (log.finished, log.started)):
        attempts[log.model, log.task, log.task_id].append(log)
    kept = []
    for log in logs:
        last = attempts[log.model, log.task, log.task_id][-1]
        if log.task_id and not log.finished and log is not last:
            warn(
                f"{log.path} is left out, since {last.path} is a retry of the same run."
            )
        else:
            kept.append(log)
    return kept


def name_runs(logs: list[Log]) -> dict[str, list[Log]]:
    """Group the logs by model, and number a model's runs if it did a task twice."""
    by_model = defaultdict(list)
    for log in logs:
        by_model[log.model].append(log)
    named = {}
    for model, own in by_model.items():
        runs = _join_tasks(sorted(own, key=lambda log: log.started))
        for number, run in enumerate(runs, 1):
            named[f"{model} (run {number})" if len(runs) > 1 else model] = run
    return named


def _join_tasks(logs: list[Log]) -> list[list[Log]]:
    """Split one model's logs into groups that have no task twice."""
    # Tasks that were run together stay together.
    batches, n_seen = defaultdict(list), Counter[tuple[str, str, str]]()
    for log in logs:
        n_seen[key := (log.run_id, log.settings, log.task)] += 1
        batches[log.run_id, log.settings, n_seen[key]].append(log)
    # Where a task was run under two settings, such as two checkpoints of the model,
    # the settings are what is compared, and one name must not mix them.
    n_tasks = len({log.task for log in logs})
    compared = len({(log.task, log.settings) for log in logs}) > n_tasks

    runs: list[list[Log]] = []
    for batch in batches.values():
        tasks = {log.task for log in batch}
        for run in runs:
            alike = not compared or run[0].settings == batch[0].settings
            if alike and tasks.isdisjoint(log.task for log in run):
                run += batch
                break
        else:
            runs.append(batch)
    return runs
