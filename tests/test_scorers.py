"""A scorer, or a model's score, is taken for what it is and nothing else."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from helpers import uses_kernel
from pytest import approx
from sklearn import metrics
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import jabkit as jk

X, y = make_classification(300, random_state=0)
MODEL = LogisticRegression().fit(X, y)
boot = partial(jk.BootstrapSE, n_resamples=20, random_state=0)


@pytest.mark.parametrize("n", [2000, 20_000])
@pytest.mark.parametrize("wrap", [np.float32, partial(pl.Series, dtype=pl.Float32)])
def test_a_few_clipped_probabilities_are_seen_by_the_trial(n, wrap):
    true = np.arange(n) % 2
    chance = np.where(true, 0.8, 0.2)
    chance[7::1000] = 0
    estimate = boot(metrics.log_loss).fit(true, wrap(chance)).estimate_
    assert estimate == approx(metrics.log_loss(true, wrap(chance)), rel=1e-5)
