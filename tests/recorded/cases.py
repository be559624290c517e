"""Seeded fits of many statistics, schemes and designs, whose results must not drift.

``python -m recorded.cases``, run in ``tests``, adds the cases that ``results.jsonl``
lacks. To accept a corrected result, delete its line first.
"""

import json
import warnings
import zlib
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from scipy import stats
from scipy.special import expit, softmax
from sklearn import metrics
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

import jabkit as jk

RESULTS = Path(__file__).with_name("results.jsonl")


def make_table(n):
    rng = np.random.default_rng(n)
    user, x, z = np.arange(n) % (n // 4), *rng.normal(size=(2, n))
    x += rng.normal(size=n // 4)[user]
    chances = softmax(2 * rng.normal(size=(n, 3)), axis=1)
    animals = np.array(["cat", "dog", "fox"])
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "y": (rng.random(n) < expit(2 * x - 1)).astype(int),
            "p": expit(2 * x - 1),
            "q": expit(x + z - 1).round(1),
            "flag": (x > 0.5).astype(int),
            "hit": rng.random(n) < 0.9,
            "gain": rng.choice([-1, 0, 0, 0, 1, 1], n),
            "value": np.exp(x / 2 + z / 3),
            "fitted": np.exp(x / 2),
            "animal": animals[(chances.cumsum(1) < rng.random((n, 1))).sum(1)],
            "guess": animals[chances.argmax(axis=1)],
            **dict(zip(animals.tolist(), chances.T, strict=True)),
            "user": user,
            "site": user % 3,
            "seed": np.arange(n) * 6 // n,
            "region": rng.choice(["north", "south"], n),
            "weight": rng.uniform(0.5, 2, n),
            "times": rng.integers(4, size=n),
        }
    )


T, BIG = make_table(120), make_table(2400)
X = T[["x", "z"]].to_numpy()

DESIGNS = {
    "rows": {},
    "groups": {"groups": "user"},
    "strata": {"strata": "site"},
    "groups in strata": {"groups": "user", "strata": "site"},
    "crossed": {"groups": ["user", "seed"]},
    "weights": {"sample_weight": "weight"},
    "counts": {"counts": "times"},
    "counts in groups": {"counts": "times", "groups": "user"},
    "by": {"by": "region"},
    "by, groups": {"by": ["region", "site"], "groups": "user"},
    "by, crossed": {"by": "region", "groups": ["user", "seed"]},
    "by, counts": {"by": "region", "counts": "times"},
}


def average(x, sample_weight=None):
    return np.average(x, weights=sample_weight)


def agreement(a, b, sample_weight=None):
    return np.average(np.equal(a, b), weights=sample_weight)


def nested(x):
    return {"range": np.array([x.min(), x.max()]), "middle": {"mean": x.mean()}}


def means_of_users(table):
    return table.groupby("user")["x"].mean().std()


def own_scorer(model, X, y):
    return np.mean(model.predict(X) == y)


class Halves(jk.Resampler):
    def draw(self, n, rng):
        return np.repeat(rng.choice(n, n // 2, replace=False), 2)


# The statistic, then the columns for X and y. X=None is the whole table.
STATISTICS = {
    "mean": ("mean", "value", None),
    "share": ("mean", "hit", None),
    "means": ("mean", ["gain", "flag", "x"], None),
    "median": ("median", "value", None),
    "pearson": ("pearson", "x", "value"),
    "callable": (average, "value", None),
    "callable of labels": (agreement, "y", "flag"),
    "f1": ("f1", "y", "flag"),
    "auc": (metrics.roc_auc_score, "y", "q"),
    "metrics": (["accuracy", "recall_per_class"], "animal", "guess"),
    "difference": (jk.ScoreDifference("p", "q", ["f1", "roc_auc"]), None, "y"),
    "leaderboard": (jk.Leaderboard(["p", "q"], ["accuracy", "roc_auc"]), None, "y"),
    "roc": (jk.Curve("roc", grid=5), "y", "p"),
    "calibration": (jk.Curve("calibration", ["p", "q"], grid=3), None, "y"),
}
SCHEMES = {
    "iid": jk.IIDResampler(),
    "m of n": jk.IIDResampler(0.5),
    "subsamples": jk.IIDResampler(0.5, replace=False),
    "balanced": jk.BalancedResampler(),
    "bayesian": jk.BayesianResampler(),
    "blocks": jk.BlockResampler(4),
    "permutation": jk.PermutationResampler(),
    "own": Halves(),
}
OF_TWO_CLASSES = """accuracy balanced_accuracy precision recall jaccard sensitivity
specificity ppv npv matthews_corrcoef positive_likelihood_ratio average_precision
neg_negative_likelihood_ratio neg_brier_score neg_log_loss confusion_matrix"""
OF_THREE_CLASSES = """f1_macro f1_micro precision_weighted recall_macro f1_per_class
precision_per_class confusion_matrix roc_auc_ovr roc_auc_ovo_weighted top_k_accuracy
adjusted_rand_score"""
OF_VALUES = """r2 explained_variance neg_max_error neg_mean_absolute_error
neg_mean_absolute_percentage_error neg_mean_gamma_deviance neg_mean_poisson_deviance
neg_mean_squared_error neg_mean_squared_log_error neg_median_absolute_error
neg_root_mean_squared_error neg_root_mean_squared_log_error d2_absolute_error_score"""
FUNCTIONS = {
    ("animal", "guess"): {
        "kappa": metrics.cohen_kappa_score,
        "quadratic kappa": partial(metrics.cohen_kappa_score, weights="quadratic"),
        "hamming": metrics.hamming_loss,
        "errors": metrics.zero_one_loss,
        "number right": partial(metrics.accuracy_score, normalize=False),
        "adjusted": partial(metrics.balanced_accuracy_score, adjusted=True),
        "f2": partial(metrics.fbeta_score, beta=2, average=None),
        "matrix": metrics.confusion_matrix,
        "matrix of shares": partial(metrics.confusion_matrix, normalize="true"),
    },
    ("y", "p"): {
        "partial auc": partial(metrics.roc_auc_score, max_fpr=0.3),
        "d2 log loss": metrics.d2_log_loss_score,
    },
    ("value", "fitted"): {
        "max error": metrics.max_error,
        "median error": metrics.median_absolute_error,
        "pinball": partial(metrics.mean_pinball_loss, alpha=0.9),
        "tweedie": partial(metrics.mean_tweedie_deviance, power=1.5),
        "d2 tweedie": partial(metrics.d2_tweedie_score, power=1),
        "d2 pinball": metrics.d2_pinball_score,
    },
}
CASES = {}


def add(name, estimator, X, y=None, **options):
    wanted = {"random_state": 0, "n_resamples": 100}
    params = {key: wanted[key] for key in wanted.keys() & estimator.get_params()}
    assert name not in CASES
    CASES[name] = partial(estimator.set_params(**params).fit, X, y, **options)


def on_table(name, cls, statistic, design, table=T, **params):
    statistic, first, second = STATISTICS.get(statistic, statistic)
    X, y = table if first is None else table[first], table.get(second)
    options = {key: table[names] for key, names in DESIGNS[design].items()}
    add(f"{name}; {design}", cls(statistic, **params), X, y, **options)


for key, design in product(STATISTICS, DESIGNS):
    on_table(key, jk.DenoisedJAB, key, design)
for key, design in product(["means", "median", "callable", "auc"], DESIGNS):
    on_table(f"jackknife of {key}", jk.Jackknife, key, design)
for key in STATISTICS:
    on_table(f"{key} of many", jk.DenoisedJAB, key, "rows", BIG)
for key, design in product(["means", "callable"], ["strata", "crossed"]):
    on_table(f"{key} of many", jk.DenoisedJAB, key, design, BIG)
for (name, scheme), key in product(SCHEMES.items(), ["means", "difference", "roc"]):
    on_table(f"{key}, {name}", jk.BootstrapSE, key, "rows", resampler=scheme)
for (name, scheme), design in product(SCHEMES.items(), list(DESIGNS)[1:9]):
    on_table(f"f1, {name}", jk.BootstrapSE, "f1", design, resampler=scheme)
for cls, target, design in product(
    [jk.JackknifeAfterBootstrap, jk.WeightedJAB, jk.NestedJackknife, jk.DenoisedJAB],
    ["se", "bias", 0.9],
    ["groups in strata", "crossed"],
):
    on_table(f"{cls.__name__} of {target}", cls, "pearson", design, target=target)
on_table("double", jk.DoubleBootstrap, "mean", "groups", n_outer=20)
on_table("parametric", jk.ParametricJAB, "mean", "rows")
gamma = jk.ParametricResampler(stats.gamma, {"loc": 0})
on_table("gamma", jk.ParametricJAB, "median", "rows", resampler=gamma)
on_table("code", jk.DenoisedJAB, "mean", "groups", resampler=jk.CodeResampler())
on_table("signs", jk.BootstrapSE, "means", "groups", resampler=jk.SignFlipResampler())
blocks = jk.BlockResampler(kind="moving")
on_table("long series", jk.BootstrapSE, "callable", "rows", BIG, resampler=blocks)

for label, saved, y, names in [
    ("two classes", jk.Predictions(score="p"), "y", OF_TWO_CLASSES),
    ("three", jk.Predictions(score=["cat", "dog", "fox"]), "animal", OF_THREE_CLASSES),
    ("values", jk.Predictions("fitted"), "value", OF_VALUES),
]:
    for name in names.split():
        add(f"{name} of {label}", jk.BootstrapSE(saved, scoring=name), T, y)
for name in ("neg_median_absolute_error", "neg_max_error"):
    on_table(name, jk.BootstrapSE, (name, "value", "fitted"), "crossed")
    scored = jk.BootstrapSE(jk.Predictions("fitted"), scoring=name)
    add(f"scoring={name}; crossed", scored, T, "value", groups=["user", "seed"])
for columns, functions in FUNCTIONS.items():
    for (name, function), design in product(functions.items(), ["rows", "crossed"]):
        on_table(name, jk.BootstrapSE, (function, *columns), design)
for name in ("var", "std", "spearman", "ratio"):
    on_table(name, jk.BootstrapSE, (name, "value", "fitted"), "rows")
on_table("quantile", jk.BootstrapSE, (partial(np.quantile, q=0.99), "x", None), "rows")
on_table("nested result", jk.BootstrapSE, (nested, "x", None), "by")
on_table("matrices", jk.BootstrapSE, ("confusion_matrix", "animal", "guess"), "by")
matrices = jk.Leaderboard(["p", "q"], ["confusion_matrix", "f1"])
add("matrices of models", jk.BootstrapSE(matrices), T, "y")
precision = jk.Curve("precision_recall", ["p", "q"], grid=4)
add("precision curves", jk.BootstrapSE(precision), T, "y", groups="user")
add("perfect", jk.BootstrapSE(agreement), T["y"], T["y"], groups=T["user"])
add("few rows", jk.BootstrapSE(resampler=jk.ExhaustiveResampler()), [1.0, 2, 6])
add("few levels", jk.BootstrapSE(), T["x"], groups=[T["user"], T["seed"] // 2])
for relabel in (False, True):
    options = {"groups": "user", "relabel_groups": relabel}
    add(f"{relabel=}", jk.BootstrapSE(means_of_users), T[["user", "x"]], **options)

gaps = T.assign(p=T["p"].mask(T.index % 11 == 0), user=T["user"].astype(str))
for library, table in {
    "pandas": gaps,
    "polars": pl.DataFrame(gaps.to_dict("list")),
    "arrow": pa.table(gaps.to_dict("list")),
}.items():
    scored = jk.BootstrapSE(jk.Predictions(score="p"), nan_policy="omit")
    add(f"{library} with gaps", scored, table, "y", groups="user", by="region")

bayes, neighbours = GaussianNB().fit(X, T["y"]), KNeighborsClassifier().fit(X, T["y"])
add("model", jk.DenoisedJAB(bayes), X, T["y"])
mixed = {"own": own_scorer, "recall": "recall"}
add("models", jk.BootstrapSE(jk.ScoreDifference(bayes, neighbours, mixed)), X, T["y"])
for name, scheme in {
    "pairs": None,
    "residuals": jk.ResidualResampler(),
    "wild": jk.WildResampler(),
}.items():
    refit = jk.BootstrapSE(jk.Refit(LinearRegression()), resampler=scheme)
    add(f"slopes, {name}", refit, T[["x", "z"]], T["value"])
add("leverage", jk.Jackknife(jk.Refit(LinearRegression()), True), X, T["value"])
for method, groups in [("corrected", None), ("conservative", T["user"])]:
    folds = {"n_folds": 3, "n_repeats": 2, "method": method}
    classifiers = {"bayes": GaussianNB(), "neighbours": KNeighborsClassifier()}
    scoring = ["accuracy", "roc_auc", "average_precision", "recall_per_class"]
    validated = jk.CrossValidatedScore(classifiers, scoring, **folds)
    add(f"{method} folds of classes", validated, X, T["y"], groups=groups)
    regressors = {"weak": Ridge(100), "strong": Ridge()}
    scoring = ["r2", "neg_mean_absolute_error"]
    validated = jk.CrossValidatedScore(regressors, scoring, **folds)
    add(f"{method} folds of values", validated, X, T["value"], groups=groups)
add("own scorer's folds", jk.CrossValidatedScore(bayes, own_scorer), X, T["y"])
add(".632", jk.BootstrapValidation(GaussianNB()), X, T["y"], by=T["region"])
add("jackknife+", jk.JackknifePlusRegressor(), X, T["value"], groups=T["user"])
add("likelihood", jk.GeneratedLikelihood(), T["flag"], T["value"])


def digest(value):
    """Text as a checksum; numbers as how many are not finite, and a weighted sum."""
    if isinstance(value, str):
        return f"{zlib.crc32(value.encode()):08x}"
    flat = np.ravel(np.asarray(value, float))
    finite = np.isfinite(flat)
    total = flat[finite] @ (1.5 + np.cos(np.flatnonzero(finite))) / len(flat)
    return [int((~finite).sum()), float(f"{total:.10g}")]


def drawn(display):
    """What a plot says, and in which panel."""
    axes = display.axes_
    words = [(ax.get_title("left"), ax.get_title(), ax.get_xlabel()) for ax in axes]
    fields = [getattr(display, key, None) for key in ("names", "panels", "classes")]
    return str([type(display).__name__, words, fields])


def numbers_of(comparison):
    return np.array([comparison.low, comparison.high, comparison.p_value])


def _results(fit):
    """Those of the fitted attributes that do not hold rounding error alone."""
    names = """estimate_ se_ mc_se_ replicates_ n_failed_ tuned_ target_se_ deleted_
    pseudovalues_ dof_ oob_ point632_plus_ residuals_ likelihood_"""
    return {name: getattr(fit, name) for name in names.split() if hasattr(fit, name)}


QUESTIONS = {
    "names": lambda fit: str(fit.output_names_),
    "interval": lambda fit: fit.confidence_interval(),
    "bound": lambda fit: fit.confidence_interval(0.999, alternative="less"),
    "together": lambda fit: fit.confidence_interval(simultaneous=True),
    "bca": lambda fit: fit.confidence_interval(0.8, method="bca"),
    "normal": lambda fit: fit.confidence_interval(method="normal"),
    "p": lambda fit: fit.p_value(),
    "p at 0.8": lambda fit: fit.p_value(0.8),
    "compare": lambda fit: numbers_of(fit.compare()),
    "table": lambda fit: str((lambda s: [s.title, s.labels, s.notes])(fit.summary())),
}
PLOTTED = (
    "metrics",
    "matri",
    "confusion",
    "nested",
    "leaderboard; by",
    "roc; by",
    "f2",
)


def ask(name, fit):
    """Each answer of a fitted estimator, less the questions that it refuses."""
    questions = QUESTIONS
    if name.startswith(PLOTTED):
        questions = questions | {"plot": lambda fit: drawn(fit.plot())}
    answers = _results(fit)
    for key, question in questions.items():
        try:
            answers[key] = question(fit)
        except (AttributeError, TypeError, ValueError):
            continue
    return answers


def observe(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answers = ask(name, CASES[name]())
        except (TypeError, ValueError) as error:
            answers = {"refusal": f"{type(error).__name__}: {error}"}
    own = [w for w in caught if issubclass(w.category, jk.JabkitWarning)]
    # Further on, a warning may quote scikit-learn, whose wording changes.
    answers["warnings"] = str(sorted({str(w.message)[:60] for w in own}))
    return {key: digest(value) for key, value in answers.items()}


@cache
def recorded():
    return dict(map(json.loads, RESULTS.read_text().splitlines()))


def assert_as_recorded(found, name):
    expected = recorded()[name]
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if isinstance(value, str):
            assert found[key] == value, key
        else:
            np.testing.assert_allclose(found[key], value, 1e-7, 1e-10, err_msg=key)


if __name__ == "__main__":
    known = recorded()
    lines = ([name, known.get(name) or observe(name)] for name in CASES)
    texts = [json.dumps(line, separators=(",", ":")) + "\n" for line in lines]
    RESULTS.write_text("".join(texts))
