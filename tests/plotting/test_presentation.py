import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import MOUSE, ignore_noise, ignore_warnings, linear, rng, skewed
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import confusion_matrix

import jabkit as jk
from jabkit.summary import format_value

X, y = linear(30)
HOSTILE = "<script>$\\frac{a$ & b"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.912345, 0.01234, "0.912"),
        (1234.5, 250, "1230"),
        (-0.0001, 0.5, "0.00"),
        (0.5, 0.0996, "0.50"),
        (1e9 + 0.123, 0.2, "1000000000.12"),
        (1.23456e-12, 2e-14, "1.235e-12"),
        (3.0, 0, "3"),
        (np.inf, 1, "inf"),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert format_value(value, error) == text


def test_the_frame_holds_the_attributes():
    jab = jk.DenoisedJAB(target=0.9, random_state=0).fit(
        pd.DataFrame(X, columns=["a", "b"])
    )
    frame, rounded = (
        jab.summary(0.9).to_frame(),
        jab.summary(0.9).to_frame(rounded=True),
    )
    assert list(frame.index) == ["a", "b"]
    for name in ("estimate", "se", "bias", "target", "total_se"):
        assert_array_equal(frame[name], getattr(jab, f"{name}_"))
    assert_array_equal(frame[["low", "high"]].T, jab.confidence_interval(0.9))
    assert_array_equal(rounded["estimate"], jab.estimate_.round(2))


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    "estimator",
    [
        jk.BootstrapSE(),
        jk.BootstrapSE("pearson", resampler=jk.PermutationResampler()),
        jk.Jackknife(),
        jk.JackknifeAfterBootstrap(),
        jk.WeightedJAB("pearson"),
        jk.ParametricJAB("pearson"),
        jk.DenoisedJAB("pearson"),
        jk.NestedJackknife("pearson", n_resamples=100),
        jk.DoubleBootstrap(n_outer=5),
        jk.GeneratedLikelihood(),
        jk.BootstrapValidation(
            Ridge(), ["r2", "neg_mean_squared_error"], n_resamples=5
        ),
        jk.BaggingVariance(RandomForestRegressor(20).fit(X[:, :1], y)),
    ],
    ids=lambda e: type(e).__name__,
)
def test_every_estimator_has_a_summary_and_a_plot(estimator):
    summary = estimator.fit(X[:, :1], y).summary()
    assert type(estimator).__name__ in str(summary)
    assert summary._repr_html_().count("<tr>") == 1 + len(summary.to_frame())
    figure, ax = pyplot.subplots()
    display = estimator.plot(ax=ax)
    figure.canvas.draw()
    assert display.ax_ is ax
    assert display.figure_ is figure
    assert ax.has_data()


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["replicates", "intervals", "influence", "quantiles", "error"]
)
def test_labels_stay_text(kind):
    frame = pd.DataFrame(
        {HOSTILE: y, "b": X[:, 0]}, index=[f"{HOSTILE}{k}" for k in range(30)]
    )
    jab = jk.DenoisedJAB(random_state=0).fit(frame)
    assert "<script>" not in jab.summary().to_html()
    assert "&lt;script&gt;" in jab.summary().to_html()
    jab.plot(kind, output=HOSTILE).figure_.canvas.draw()


@ignore_noise
def test_efrons_plot_shows_deleted_quantiles_under_the_users_labels():
    x = pd.Series(MOUSE, index=list("abcdefg"))
    jab = jk.JackknifeAfterBootstrap(target=0.95, random_state=0).fit(x)
    assert_allclose(jab.plot().quantiles, jab.plot("quantiles").quantiles)
    display = jab.plot("quantiles")
    assert_allclose(display.quantiles[:, -1], jab.deleted_)
    assert_allclose(display.influence, (MOUSE - MOUSE.mean()) / MOUSE.std(ddof=1))
    assert "row b" in [text.get_text() for text in display.ax_.texts]


def test_the_influence_plot_keeps_the_extremes_of_many_rows():
    x = rng().normal(size=100_000)
    display = jk.DenoisedJAB(n_resamples=100, random_state=0).fit(x).plot()
    assert len(display.influence) <= 300
    assert {x.argmin(), x.argmax()} <= set(display.labels)


def test_the_error_plot_passes_through_this_fit():
    jab = jk.DenoisedJAB(random_state=0).fit(skewed(200))
    display = jab.plot("error")
    assert_allclose(
        np.interp(2000, display.n_resamples, display.total), jab.total_se_, rtol=1e-3
    )


def test_a_missing_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        jk.BootstrapSE().fit(MOUSE).plot()


def titles(display):
    return [ax.get_title("left") or ax.get_title() for ax in display.axes_]


def tick_labels(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


PETS = np.array(["cat", "dog, big", "eel"])[rng().integers(3, size=(2, 300))]


def test_each_metric_has_its_own_axes_with_the_names_of_classes_and_subgroups():
    boot = jk.BootstrapSE(["accuracy", "recall_per_class"], random_state=0)
    display = boot.fit(*PETS, by=pd.Series(np.arange(300) < 150, name="young")).plot()
    assert titles(display) == ["accuracy", "recall_per_class"]
    assert tick_labels(display.axes_[0]) == ["young = False", "young = True"]
    assert tick_labels(display.axes_[1])[1] == "young = False, dog, big"
    assert_array_equal(display.axes_[0].lines[0].get_xdata(), boot.estimate_[:, 0])
    assert len(tick_labels(boot.plot(ax=pyplot.subplots()[1]).ax_)) == 8
    with pytest.raises(ValueError, match="this plot has 2 panels"):
        boot.plot(ax=pyplot.subplots(3)[1])


@pytest.mark.parametrize("estimator", [jk.BootstrapSE(), jk.Jackknife()])
def test_columns_share_an_axes_unless_their_scales_are_far_apart(estimator):
    frame = pd.DataFrame(rng().normal(size=(50, 3)), columns=["a", "b", "c"])
    assert len(estimator.fit(frame).plot().axes_) == 1
    display = estimator.fit(frame * [1, 1000, 2]).plot()
    assert list(map(tick_labels, display.axes_)) == [["a", "c"], ["b"]]


@pytest.mark.slow
def test_a_confusion_matrix_is_drawn_as_one():
    boot = jk.BootstrapSE("confusion_matrix", random_state=0).fit(*PETS)
    display = boot.plot()
    assert_array_equal(display.ax_.images[0].get_array(), confusion_matrix(*PETS))
    assert tick_labels(display.ax_) == ["cat", "dog, big", "eel"]
    low, high = np.array(boot.confidence_interval())[:, 0, 1]
    assert display.ax_.texts[3].get_text() == f"{low:.0f} to {high:.0f}"

    boot.set_params(statistic={"acc": "accuracy", "cm": "confusion_matrix"})
    boot.fit(*PETS, by=np.arange(300) % 2)
    assert len(boot.plot(output="cm").axes_) == len(boot.plot("matrix").axes_) == 2
    assert titles(boot.plot("matrix", output=1))[0].startswith("subgroup = 1")
    with pytest.raises(ValueError, match="metric 'confusion_matrix'"):
        jk.BootstrapSE(lambda x: np.cov(x.T)).fit(X).plot("matrix")


def test_the_influence_plot_and_table_show_the_attribute_under_one_name_for_a_row():
    x = pd.Series([*rng().normal(size=40), 9, np.nan], index=np.arange(42) + 200)
    jab = jk.DenoisedJAB(nan_policy="omit", random_state=0).fit(x[::-1])
    order = np.argsort(-np.abs(np.nan_to_num(jab.influence_)))[:10]
    table, ax = jab.most_influential().to_frame(), jab.plot().ax_
    assert table.index.tolist() == x[::-1].index[order].tolist()
    assert tick_labels(ax)[0] == "row 240"
    assert tick_labels(ax)[-1] == "range of 31 other rows"
    assert_array_equal(table["influence"], jab.influence_[order])
    assert_allclose(table["change"], -jab.influence_[order] / 40)
    assert_allclose([bar.get_width() for bar in ax.patches[:10]], table["influence"])


@pytest.mark.parametrize("statistic", ["mean", lambda x: x.mean()])
def test_tied_rows_share_a_line(statistic):
    jab = jk.DenoisedJAB(statistic, random_state=0).fit(np.arange(300) % 50 != 7)
    assert tick_labels(jab.plot().ax_) == ["6 rows like row 7", "294 rows like row 0"]
    assert jab.most_influential(1)["n_alike"].tolist() == [6]


@ignore_warnings
def test_groups_and_subgroups_without_a_value_keep_their_places():
    x, by = np.r_[skewed(60), 5], np.r_[np.arange(60) % 2 + 1, 0]
    groups = [f"g{k // 4}" for k in range(61)]
    jab = jk.DenoisedJAB(random_state=0).fit(x, groups=groups, by=by)
    table = jab.most_influential(1, output=2).to_frame()
    assert table.index.name == "group"
    assert table.index[0] == jab.groups_[np.abs(jab.influence_[:, 2]).argmax()]


def test_a_difference_keeps_zero_in_view():
    table = pd.DataFrame({"y": [0, 1] * 50, "a": [0, 1] * 50, "b": [0, 1, 1, 1] * 25})
    boot = jk.BootstrapSE(
        jk.ScoreDifference("a", "b", ["accuracy", "f1"]), random_state=0
    )
    assert all(ax.get_xlim()[0] <= 0 for ax in boot.fit(table, "y").plot().axes_)


def test_shares_are_drawn_to_one_scale_and_a_loss_to_its_own():
    table = pd.DataFrame({"y": y > 1, "p": 1 / (1 + np.exp(-X[:, 1]))})
    scoring = ["sensitivity", "specificity", "neg_log_loss"]
    boot = jk.BootstrapSE(jk.Predictions(score="p"), scoring=scoring, random_state=0)
    first, second, loss = (ax.get_xlim() for ax in boot.fit(table, "y").plot().axes_)
    assert first == second != loss


@pytest.mark.parametrize("reopen", [False, True])
def test_brackets_and_commas_in_labels_do_not_upset_a_plot(reopen):
    classes = ["[0, 5)", "[5, 9]"]
    true, predicted = classes * 30, [classes[0], *classes, classes[1]] * 15
    scores = {"cells [all]": "confusion_matrix", "recall": "recall_per_class"}
    boot = jk.BootstrapSE(scores, random_state=0).fit(true, predicted)
    boot = pickle.loads(pickle.dumps(boot)) if reopen else boot
    assert {type(name) for name in boot.output_names_} == {str}
    assert boot.plot("matrix").classes == classes
    titles, labels = zip(*boot.plot("intervals").panels, strict=True)
    assert titles == tuple(scores) and list(labels[1].values()) == classes
