"""Any label shows as it is, and can be used to pick its result."""

from datetime import date, datetime, timedelta, timezone
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import ignore_noise, rng, scored
from matplotlib.text import Text

import jabkit as jk

pytestmark = ignore_noise
boot = partial(jk.BootstrapSE, n_resamples=100, random_state=0)
HALVES = np.arange(120) // 60
Y, SCORES = scored(120)
DAYS = np.array(["2024-01-01", "2024-01-02"], "datetime64[ns]")
FINE = DAYS + np.timedelta64(1, "ns")


def drawn(display):
    """The text of a figure, without what Matplotlib does not draw."""
    display.figure_.draw_without_rendering()
    texts = [text.get_text() for text in display.figure_.findobj(Text)]
    assert not any("$" in text.replace(r"\$", "") for text in texts)
    return "\n".join(texts).replace(r"\$", "$")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "text"),
    [
        (DAYS, "2024-01-02 00:00:00"),
        (DAYS.astype("datetime64[D]"), "2024-01-02"),
        (FINE, "2024-01-02T00:00:00.000000001"),
        (DAYS - DAYS[0], "1 day, 0:00:00"),
        (np.array([0.1, 0.7], np.float32), "0.7"),
        (np.array([False, True]), "True"),
        (np.array(["$1 to $2", "$2 to $5"]), "$2 to $5"),
    ],
)
def test_a_subgroup_shows_and_is_picked_by_its_label(labels, text):
    by, second = pd.Series(labels[HALVES], name="g"), labels[1]
    if labels.dtype == "datetime64[D]":  # pandas has no such unit
        by = pl.Series("g", labels[HALVES])
    fitted = boot(["mean", "std"]).fit(SCORES, by=by)
    assert f"\n{text}  " in str(fitted.summary())
    assert f"g = {text}\n" in drawn(fitted.plot())
    assert f"g = {text}:" in fitted.compare(among="outputs", output=second).title
    assert f"from {text}\n" in drawn(fitted.compare(reference=second).plot())
    one = fitted.plot(output=(second, "std"))
    assert one.estimate == pytest.approx(SCORES[60:].std())
    curves = boot(jk.Curve("roc", grid=5)).fit(Y, SCORES, by=by)
    assert curves.plot(output=second).names == [f"g = {text}"]


@pytest.mark.slow
def test_dates_label_rows_groups_and_pairs():
    days = pd.date_range("2024-01-01", periods=30).as_unit("ns")
    x, jab = np.append(rng().normal(size=29), 8), jk.DenoisedJAB(random_state=0)
    assert "row 2024-01-30" in drawn(jab.fit(pd.Series(x, days)).plot())
    assert "group 2024-01-30" in drawn(jab.fit(x, groups=days).plot("quantiles"))
    pairs = boot().fit(SCORES, by=[DAYS[HALVES], Y]).subgroups_
    assert pairs[-1] == (datetime(2024, 1, 2), 1)
    with pytest.raises(ValueError, match=r"Group datetime.datetime\(2024, 1, "):
        boot().fit(SCORES, groups=DAYS[HALVES], strata=Y)


@pytest.mark.parametrize("column", [pa.array, pl.Series])
def test_the_hour_that_autumn_repeats_is_two_subgroups(column):
    hours = [datetime(2024, 10, 27, k, tzinfo=timezone.utc) for k in HALVES]
    by = column(pa.array(hours).cast(pa.timestamp("us", "Europe/Paris")))
    labels = boot().fit(SCORES, by=by).compare().labels
    assert labels[1] - labels[0] == timedelta(hours=1)
    assert [str(label)[11:] for label in labels] == ["02:00:00+02:00", "02:00:00+01:00"]


def test_groups_with_a_time_zone_can_be_relabelled():
    hours = pa.array(np.arange(120) // 4 * 3600, pa.timestamp("s", "Asia/Tokyo"))
    table = pl.DataFrame({"x": SCORES, "hour": pl.Series(hours)})
    by_hour = boot(lambda t: t.group_by("hour").mean()["x"].mean())
    by_hour.fit(table, groups="hour", relabel_groups=True)
    assert by_hour.se_ == pytest.approx(boot().fit(SCORES, groups=hours).se_)


def test_the_keys_of_a_result_show_without_numpys_types():
    keys = [(np.int64(1), np.str_("a")), np.float32(0.1), None, date(2024, 1, 2)]
    fitted = boot(lambda x: {key: x.mean() for key in keys}).fit(SCORES)
    assert repr(fitted.output_names_[0]) == "(1, 'a')"
    lines = str(fitted.summary()).splitlines()[2:6]
    shown = [line.split("  ")[0] for line in lines]
    assert shown == ["1, a", "0.1", "None", "2024-01-02"]
    assert "1, a\n0.1\nNone\n2024-01-02" in "\n".join(
        tick.get_text() for tick in fitted.plot().ax_.get_yticklabels()
    )


def test_a_legend_names_every_curve():
    names = ["_base", "$1 or $2", None, ("a", np.int64(1))]
    table = pd.DataFrame({"y": Y, "p": SCORES, "_half": HALVES})
    models = boot(jk.Curve("roc", dict.fromkeys(names, "p"), grid=5)).fit(table, "y")
    halves = boot(jk.Curve("roc", "p", grid=5)).fit(table, "y", by="_half")
    ax = halves.plot(ax=models.plot().ax_).ax_
    expected = ["_base", r"\$1 or \$2", "None", "a, 1", "_half = 0", "_half = 1"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == expected
    assert len(ax.legend().get_texts()) == len(expected)
