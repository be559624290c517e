"""Things that are compared on groups that they do not all have."""

import numpy as np
import pandas as pd
import pytest
from helpers import rng

import jabkit as jk


def runs(seed=0, skills=(0.6, 0), repeats=1):
    """A long table; the questions run from easy to hard."""
    generator = rng(seed)
    hard = np.sort(generator.normal(size=300))
    return pd.concat(
        pd.DataFrame(
            {
                "model": f"m{k}",
                "question": range(300),
                "seed": repeat,
                "right": skill - 1.5 * hard + generator.normal(size=300) / 2 > 0,
            }
        )
        for k, skill in enumerate(skills)
        for repeat in range(repeats)
    )


def compare(table, statistic="mean", groups="question", **options):
    boot = jk.BootstrapSE(statistic, n_resamples=300, random_state=0)
    fit = boot.fit(table.right, by=table.model, groups=table[groups])
    return fit.compare(**options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("repeats", "options"),
    [
        (1, {}),
        (1, {"reference": "m0"}),
        (1, {"statistic": lambda right: right.mean()}),
        (5, {}),
        (5, {"groups": ["question", "seed"]}),
    ],
)
def test_a_model_that_skipped_the_hard_questions_is_not_crowned_in_silence(
    repeats, options
):
    table = runs(skills=(0.6, 0, 0.2), repeats=repeats).query(
        "model != 'm1' or question < 170"
    )
    with pytest.warns(
        jk.JabkitWarning, match="have 170 and 300 groups, and share 170"
    ) as caught:
        comparison = compare(table, **options)
    message = str(caught[0].message)
    other = message.split("'")[3]
    means = table.query("question < 170").groupby("model").right.mean()
    assert f"but {means['m1'] - means[other]:.3g} on the shared" in message
    assert message in " ".join(str(comparison).split())


@pytest.mark.slow
def test_a_few_questions_lost_at_random_do_not_matter():
    for seed in range(20):
        assert not compare(runs(seed).sample(frac=0.97, random_state=seed)).notes


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_subgroups_spread_unevenly_over_sites_are_not_nagged():
    for seed in range(20):
        generator = rng(seed)
        shares = generator.dirichlet([0.7] * 3, 25)
        site = generator.integers(25, size=600)
        kind = (generator.random((600, 1)) > shares[site].cumsum(axis=1)).sum(axis=1)
        right = generator.normal(size=25)[site] + generator.normal(size=600) > 0
        table = pd.DataFrame({"model": kind, "question": site, "right": right})
        assert not compare(table).notes
