"""The manual's recipes for `FunctionOfSums`, against the usual tools."""

import jiwer
import numpy as np
import pytest
import sacrebleu
from numpy.testing import assert_allclose
from run_pages import ROOT, code_of
from scipy.stats import gmean
from sklearn.metrics import precision_recall_fscore_support


@pytest.mark.slow
def test_each_recipe_gives_the_usual_value():
    page = {}
    exec("".join(code_of(ROOT / "docs/guides/language.md")), page)
    references, systems = page["references"], page["systems"]

    fitted = page["translation"]
    for system, outputs in systems.items():
        expected = sacrebleu.corpus_bleu(outputs, [references]).score
        assert fitted.result(system).value == pytest.approx(expected)
    drawn = next(fitted.resamples())
    rows = drawn[drawn < len(references)]  # those of the old system
    old, wanted = (np.array(t)[rows].tolist() for t in (systems["old"], references))
    assert_allclose(
        fitted.replicates_[0, 1], sacrebleu.corpus_bleu(old, [wanted]).score
    )

    assert_allclose(page["speech"].estimate_, jiwer.wer(references, systems["new"]))

    total, tokens = page["documents"].to_numpy().T
    by_token = np.repeat(np.exp(total / tokens), tokens.astype(int))
    assert_allclose(page["language"].estimate_, gmean(1 / by_token))

    marks = [
        (span in true, span in found)
        for true, found in zip(page["true"], page["found"], strict=True)
        for span in true | found
    ]
    expected = precision_recall_fscore_support(*np.transpose(marks), average="binary")
    assert_allclose(page["tagging"].estimate_, expected[:3])
