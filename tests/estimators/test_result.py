"""``result()``, and tables that print no more than matters."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, linear, rng, scored, skewed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, Ridge

import jabkit as jk

TRUE, SCORE = scored(200)
TABLE = pd.DataFrame({"y": TRUE, "p": SCORE, "site": ["north", "south"] * 100})
MODELS = {"plain": LinearRegression(), "ridge": Ridge()}


@pytest.fixture(scope="module")
def by_site():
    boot = jk.BootstrapSE(jk.Predictions("p", score="p"), scoring=["roc_auc", "mae"])
    return boot.set_params(random_state=0).fit(TABLE, "y", by="site")


@pytest.mark.parametrize(
    ("estimator", "output"),
    [
        (jk.BootstrapSE(random_state=0), "mean[1]"),
        (jk.DenoisedJAB(random_state=0), "mean[1]"),
        (jk.Jackknife(), 1),
        (jk.CrossValidatedScore(MODELS, n_repeats=2, random_state=0), "ridge"),
    ],
)
def test_it_is_the_estimators_own_figures(estimator, output):
    with pytest.raises(NotFittedError):
        estimator.result()
    found = estimator.fit(*linear(80)).result(output, level=0.9)
    parts = estimator.estimate_, estimator.se_, *estimator.confidence_interval(0.9)
    assert found == jk.Estimate(*(part[1] for part in parts))
    assert type(found.low) is float and float(found) == found.value


@pytest.mark.parametrize(
    ("parts", "text"),
    [
        ((0.8312, 0.03, 0.7704, 0.8821), "0.83 [0.77, 0.88]"),
        ((0.0131, 0.017, -0.0212, 0.0468), "0.013 [-0.021, 0.047]"),
        ((1, 0, 0.9051, 1), "1.000 [0.905, 1.000]"),
        ((86.86, 25, 25.1, 148.6), "87 [25, 149]"),
        ((2.51, 1, 1.12, np.inf), "2.5 [1.1, inf]"),
        ((np.nan,) * 4, "nan [nan, nan]"),
    ],
)
def test_it_prints_the_digits_that_the_interval_supports(parts, text):
    found = jk.Estimate(*parts)
    assert str(found) == repr(found) == f"{found}" == text


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1e6))
def test_rounding_moves_no_figure_by_more_than_a_twentieth_of_the_width(value, half):
    parts = value, value - half, value + half
    text = str(jk.Estimate(value, half / 2, *parts[1:]))
    shown = [float(word.strip("[],")) for word in text.split()]
    assert_allclose(shown, parts, rtol=1e-15, atol=half / 10)


def test_a_format_spec_applies_to_all_three():
    assert f"{jk.Estimate(0.8312, 0.03, 0.7704, 0.8821):.1%}" == "83.1% [77.0%, 88.2%]"


def test_a_label_must_pick_one_output(by_site):
    assert by_site.result(("south", "mae")).value == by_site.estimate_[1, 1]
    for output in ("roc_auc", "north"):
        with pytest.raises(ValueError, match=f"output='{output}' matches several"):
            by_site.result(output)
    for output in (None, "auc", 4):
        with pytest.raises(ValueError, match=r"matches none.*'north', 'roc_auc'"):
            by_site.result(output)


def test_a_number_is_no_position_where_labels_are_numbers():
    fit = jk.Jackknife().fit(np.arange(30), by=[1, 2, 3] * 10)
    assert fit.result(1).value == fit.estimate_[0]
    with pytest.raises(ValueError, match="output=0 matches none"):
        fit.result(0)


@ignore_warnings
def test_a_subgroup_without_a_value_shifts_no_other():
    fit = jk.BootstrapSE().fit(np.arange(31), by=["a"] + ["b", "c"] * 15)
    assert np.isnan(fit.result("a").value) and fit.result("b").value == 15


def columns_of(summary):
    return str(summary).splitlines()[1].split()


@pytest.mark.parametrize("estimator", [jk.BootstrapSE(random_state=0), jk.Jackknife()])
def test_bias_and_mc_se_are_printed_only_when_asked_for(estimator):
    quiet = estimator.fit(rng().normal(size=50)).summary()
    assert columns_of(quiet) == ["estimate", "se", "low", "high"]
    assert "bias" not in quiet.to_html() and "mc_se" not in str(quiet)
    assert columns_of(estimator.summary(details=True)) == list(quiet.to_frame())
    assert quiet["bias"] == estimator.bias_


@ignore_warnings
def test_or_when_they_matter():
    assert "bias" in columns_of(jk.BootstrapSE(np.max).fit(skewed(50)).summary())
    few = jk.BootstrapSE(n_resamples=30, random_state=0).fit(skewed(50)).summary()
    assert "mc_se" in columns_of(few) and "bias" not in columns_of(few)


@pytest.mark.slow
@ignore_warnings
def test_no_label_shows_a_tuple():
    def pair(x):
        return {("a", "low"): x.min(), ("a", "mean"): x.mean()}

    by = np.column_stack([["p", "q"] * 50, ["r"] * 94 + ["s"] * 6])
    x = rng().lognormal(0, 2, 100)
    fit, grouped = (
        jk.BootstrapSE(pair, n_resamples=100).fit(x, by=by),
        jk.BootstrapSE(pair),
    )
    for table in fit.summary(), fit.compare(), grouped.fit(x).summary():
        for text in str(table), table.to_markdown(), " ".join(table.to_dict()):
            assert "('" not in text
    for display in fit.plot(), fit.compare().plot():
        texts = display.figure_.findobj(lambda part: hasattr(part, "get_text"))
        assert not any("('" in each.get_text() for each in texts)


def test_a_long_note_is_printed_in_short_lines():
    note = " ".join(["a well-known word"] * 12)
    lines = str(jk.Summary("title", [], [], [note])).splitlines()[2:]
    assert max(map(len, lines)) <= 88 and all(line[:2] == "  " for line in lines[1:])
    assert " ".join(map(str.strip, lines)) == note


@ignore_warnings
def test_a_bin_goes_by_its_text_and_every_thin_one_is_named():
    bins = pd.cut(pd.Series(np.arange(40)), [-1, 2, 5, 39])
    fit = jk.BootstrapSE(n_resamples=100).fit(np.arange(40), by=bins)
    assert fit.result("(5, 39]").value == 22.5
    assert "also have too little data: '(2, 5], mean'" in " ".join(fit.summary().notes)
