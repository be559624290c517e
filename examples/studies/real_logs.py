"""read_results(): its means against those of the real tools, and its memory.

Run ``python real_logs.py [means] [memory]`` on Linux, after
``pip install lm-eval inspect-ai``. The first part runs their mock models offline. The
second writes a 1 GB log of each format in turn to a temporary folder.
"""

import json
import math
import multiprocessing
import os
import random
import re
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numpy as np
from common import header, row

import jabkit as jk

N_ITEMS = 40
HOOKS = """
def follow(doc, results):
    checks = [(doc["n"] + k) % 3 > 0 for k in range(1 + doc["n"] % 4)]
    return {"prompt_acc": all(checks), "inst_acc": checks}

def pooled(lists):
    return sum(map(sum, lists)) / sum(map(len, lists))
"""
# The dummy model always says "lol", which the first filter cuts to "lo".
LM_EVAL_TASKS = {
    "choice": """
output_type: multiple_choice
doc_to_choice: [lo, lol, other]
doc_to_target: label
metric_list: [{metric: acc}, {metric: acc_norm}, {metric: brier_score}]
""",
    "two_filters": """
output_type: generate_until
doc_to_target: answer
metric_list: [{metric: exact_match, aggregation: mean}]
filter_list:
- {name: cut, filter: [{function: regex, regex_pattern: (lo)}, {function: take_first}]}
- {name: whole, filter: [{function: take_first}]}
""",
    "last_word": """
output_type: loglikelihood
doc_to_target: answer
metric_list: [{metric: perplexity, aggregation: perplexity}]
""",
    "rolling": """
output_type: loglikelihood_rolling
doc_to_target: question
metric_list: [{metric: word_perplexity}, {metric: bits_per_byte}]
""",
    "instructions": """
output_type: generate_until
doc_to_target: answer
process_results: !function hooks.follow
metric_list:
- {metric: prompt_acc, aggregation: mean}
- {metric: inst_acc, aggregation: !function hooks.pooled }
""",
}
# From the totals of the columns and the number of rows, for what is not a mean.
FORMULAS = {
    "perplexity": lambda s, n: math.exp(-s["perplexity"] / n),
    "word_perplexity": lambda s, n: math.exp(
        -s["word_perplexity_0"] / s["word_perplexity_1"]
    ),
    "bits_per_byte": lambda s, n: (
        -s["bits_per_byte_0"] / s["bits_per_byte_1"] / math.log(2)
    ),
    "inst_acc": lambda s, n: s["inst_acc_sum"] / s["inst_acc_count"],
}


def in_new_process(function, *args):
    """Importing Inspect patches zipfile, and a process never lowers its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def read(*paths):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jk.JabkitWarning)
        runs = jk.read_results(*paths)
    return runs, " ".join(str(w.message).partition(": ")[2] for w in caught)


def show(case, metric, ours, theirs, warning):
    gap = abs(ours - theirs)
    row(case, metric, f"{ours:.6f}", f"{theirs:.6f}", f"{gap:.0e}", warning)
    assert gap < 1e-9 or "the log reports" in warning


def run_lm_eval(folder):
    data = folder / "data.jsonl"
    with data.open("w") as file:
        for n in range(N_ITEMS):
            answer = ["lo", "lol", "lol", "other"][n % 4]
            doc = {"n": n, "question": "Où ? " * (n + 1), "answer": answer}
            print(json.dumps(doc | {"label": n % 3}), file=file)
    (folder / "hooks.py").write_text(HOOKS)
    for name, rest in LM_EVAL_TASKS.items():
        (folder / f"{name}.yaml").write_text(
            f"task: {name}\ndataset_path: json\ntest_split: train\n"
            f"dataset_kwargs: {{data_files: {data}}}\ndoc_to_text: question{rest}"
        )
    offline = {"HF_HUB_OFFLINE": "1", "HF_DATASETS_OFFLINE": "1"}
    command = [sys.executable, "-m", "lm_eval", "--model", "dummy", "--log_samples"]
    command += ["--model_args", "model=org/dummy", "--include_path", folder]
    command += ["--tasks", ",".join(LM_EVAL_TASKS), "--output_path", folder / "logs"]
    environment = os.environ | offline | {"HF_HOME": str(folder / "cache")}
    subprocess.run(command, env=environment, check=True, capture_output=True)


def compare_lm_eval(folder):
    run_lm_eval(folder)
    runs, warning = read(folder / "logs")
    assert set(runs["model"]) == {"org/dummy"}
    (results,) = folder.glob("logs/*/results_*.json")
    for task, figures in json.loads(results.read_text())["results"].items():
        rows = runs[runs["task"] == task]
        for key, theirs in figures.items():
            if "," in key and "stderr" not in key and "brier" not in key:
                metric = key.removesuffix(",none")
                if metric in FORMULAS:
                    ours = FORMULAS[metric](rows.sum(numeric_only=True), len(rows))
                else:
                    ours = rows[metric].mean()
                show(f"lm-eval, {task}", metric, ours, theirs, warning)


def run_inspect(folder):
    """Return each case's file, and what Inspect reported for each column."""
    from inspect_ai import Epochs, Task, eval
    from inspect_ai.dataset import Sample
    from inspect_ai.model import ChatMessageUser
    from inspect_ai.scorer import (
        Score,
        accuracy,
        mean,
        mean_score,
        scorer,
        value_to_float,
    )
    from inspect_ai.solver import solver

    def draw(state):
        return random.Random(f"{state.sample_id}/{state.epoch}")

    @solver
    def answer(failures):
        async def solve(state, generate):
            if draw(state).random() > 1 - failures:
                raise RuntimeError("timed out")
            return state

        return solve

    def grader(metrics, value):
        @scorer(metrics=metrics, name="grade")
        def grade():
            async def score(state, target):
                return Score(value=value(draw(state)))

            return score

        return grade()

    def letter(rng):
        return rng.choice("CCCPIN")

    def two_keys(rng):
        return {"right": letter(rng), "style": rng.random()}

    def sometimes(rng):
        return rng.choice([1, 0, "yes", "0.25", math.nan])

    swapped = mean_score(value_to_float(correct="P", partial="C"))
    by_key = {"right": [accuracy()], "style": [mean()]}
    cases = {
        "letters": {},
        "as JSON": {"log_format": "json"},
        "3 epochs": {"epochs": 3},
        "mean and max": {"epochs": Epochs(3, ["mean", "max"])},
        "dicts": {"scorer": grader(by_key, two_keys), "epochs": 2},
        "unscored": {"scorer": grader([mean()], sometimes)},
        "failures": {"solver": answer(0.2)},
        "failures in 3 epochs": {"solver": answer(0.2), "epochs": 3},
        "max of 3 epochs": {"epochs": Epochs(3, "max")},
        "own grades": {"epochs": Epochs(1, swapped)},
    }
    found = {}
    for case, options in cases.items():
        log_format = options.pop("log_format", "eval")
        texts = [f"Question {n}. " * 200 for n in range(N_ITEMS)]
        samples = [Sample([ChatMessageUser(content=text)]) for text in texts]
        usual = {"solver": answer(0), "scorer": grader([accuracy()], letter)}
        (log,) = eval(
            Task(samples, name="quiz", fail_on_error=False, **usual | options),
            model="mockllm/model",
            log_dir=str(folder),
            log_format=log_format,
            display="none",
            log_level="critical",
        )
        reported = {}
        for score in log.results.scores:
            column = "grade" if score.name == "grade" else f"grade_{score.name}"
            reported.setdefault(column, next(iter(score.metrics.values())).value)
        found[case] = log.location, reported
    return found


def compare_inspect(folder):
    cases = in_new_process(run_inspect, folder)
    with zipfile.ZipFile(cases["letters"][0]) as archive:
        assert archive.getinfo("header.json").compress_type == 93  # Zstandard
    for case, (path, reported) in cases.items():
        runs, warning = read(path)
        for column, theirs in reported.items():
            show(f"Inspect, {case}", column, runs[column].mean(), theirs, warning)
    assert read(folder)[0]["model"].nunique() == len(cases)  # all can be paired


def means():
    print(f"lm-eval {version('lm_eval')}, Inspect {version('inspect_ai')}")
    header("Log", "Metric", "Ours", "Reported", "Gap", "Warning")
    for compare in compare_lm_eval, compare_inspect:
        with tempfile.TemporaryDirectory() as folder:
            compare(Path(folder))


def write_large(path, n_samples, sample_size):
    text = np.random.default_rng(0).bytes(sample_size // 2).hex()
    about = {"status": "success", "eval": {"task": "quiz", "model": "large"}}
    samples = (
        {"id": n, "epoch": 1, "input": str(n), "output": text}
        | {"scores": {"match": {"value": "CI"[n % 2]}}}
        for n in range(n_samples)
    )
    lines = (
        {"doc_id": n, "resps": [text], "doc_hash": str(n), "acc": n % 2}
        for n in range(n_samples)
    )
    if path.suffix == ".eval":
        import inspect_ai  # noqa: F401, so that zipfile writes Zstandard

        with zipfile.ZipFile(path, "w", 93) as archive:
            archive.writestr("header.json", json.dumps(about))
            for sample in samples:
                name = f"samples/{sample['id']}_epoch_1.json"
                archive.writestr(name, json.dumps(sample))
        return
    records, start, between, end = lines, "", "\n", "\n"
    if path.suffix == ".json":
        start = json.dumps(about)[:-1] + ', "samples": ['
        records, between, end = samples, ",", "]}"
    elif not path.name.startswith("samples"):
        start, between, end = "[", ",", "]"
    with path.open("w") as file:
        for n, record in enumerate(records):
            file.write((between if n else start) + json.dumps(record))
        file.write(end)


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1000


def measure(path):
    import pandas

    pandas.DataFrame({"text": ["so that its own start-up is not counted"]})
    before, start = peak_megabytes(), time.perf_counter()
    assert jk.read_results(path).iloc[:, -1].mean() == 0.5
    return peak_megabytes() - before, time.perf_counter() - start


def memory():
    header("1 GB log", "Samples", "Peak memory added, MB", "Seconds")
    for name, n_samples in [
        ("samples_quiz.jsonl", 50_000),
        ("samples_quiz.jsonl", 500_000),
        ("array_quiz.jsonl", 50_000),
        ("quiz.json", 50_000),
        ("quiz.eval", 50_000),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            in_new_process(write_large, path, n_samples, 10**9 // n_samples)
            added, seconds = in_new_process(measure, path)
        row(name, f"{n_samples:,}", round(added), round(seconds))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["means", "memory"]:
        {"means": means, "memory": memory}[part]()
