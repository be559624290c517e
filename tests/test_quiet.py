"""Ordinary data give a line in the summary, and no warning (which would raise)."""

import numpy as np
import pytest
from helpers import rng
from numpy.testing import assert_allclose

import jabkit as jk

ROWS, NOISE = np.arange(100), rng().random(100)


def fit(statistic, *data, **options):
    boot = jk.BootstrapSE(statistic, n_resamples=1000, random_state=0, **options)
    return boot.fit(*data)


def test_log_loss_is_defined_on_a_resample_without_the_rare_class():
    y = ROWS < 3
    p = np.where(y, 0.4, 0.02) + NOISE / 50
    boot = fit("neg_log_loss", y, p, resampler=jk.IIDResampler())
    losses, drawn = -np.log(np.where(y, p, 1 - p)), np.array(list(boot.resamples()))
    assert not y[drawn].any(axis=1).all()
    assert_allclose(boot.replicates_, -losses[drawn].mean(axis=1))


def test_a_small_class_among_many_is_a_line():
    y = np.repeat(range(4), [40, 38, 20, 2])
    table = fit("f1_macro", y, np.where(NOISE < 0.8, y, ROWS % 3)).summary()
    assert "Fewer than 4 rows in a class: 'f1_macro'" in str(table)


def test_thin_and_empty_bins_are_lines():
    p = np.r_[NOISE[:48] / 10, 0.35, 0.36, 0.55, 1 - NOISE[51:] / 10]
    text = str(fit(jk.Curve("calibration"), rng(1).random(100) < p, p).summary())
    assert (
        "Fewer than 4 rows in a bin" in text and "nan:" in text and "n_failed:" in text
    )


def test_an_empty_cell_is_a_line():
    y = ROWS % 3
    table = fit("confusion_matrix", y, np.where(NOISE < 0.9, y, 0)).summary()
    assert "An se of 0 does not mean certainty" in str(table)


def test_a_class_that_is_seldom_lost_is_counted():
    boot = fit("roc_auc", ROWS < 6, (ROWS < 6) / 2 + NOISE)
    assert 0 < boot.n_failed_ < 10 and "n_failed:" in str(boot.summary())


def test_a_class_that_is_often_lost_still_warns():
    with pytest.warns(jk.FailedReplicatesWarning, match="strata"):
        fit("roc_auc", ROWS < 3, (ROWS < 3) / 2 + NOISE)
