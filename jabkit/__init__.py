"""Error bars for any statistic or model metric, and the error of those error bars."""

from jabkit._old_modules import provide_old_modules
from jabkit.comparisons.comparison import Comparison
from jabkit.comparisons.display import ComparisonDisplay
from jabkit.cross_validation.bootstrap_validation import BootstrapValidation
from jabkit.cross_validation.cross_validated_score import CrossValidatedScore
from jabkit.curves.display import CurveDisplay
from jabkit.curves.statistic import Curve
from jabkit.estimate import Estimate
from jabkit.estimators.bootstrap_se import BootstrapSE
from jabkit.estimators.generated_likelihood import GeneratedLikelihood
from jabkit.estimators.jackknife import Jackknife
from jabkit.exceptions import (
    DegenerateWarning,
    FailedReplicatesWarning,
    IrregularWarning,
    JabkitWarning,
    MonteCarloWarning,
    ReplayError,
    SlowWarning,
    SmallSampleWarning,
    UnsupportedSchemeError,
)
from jabkit.intervals.limits import ConfidenceInterval
from jabkit.jab.bagging_variance import BaggingVariance
from jabkit.jab.denoised import DenoisedJAB
from jabkit.jab.double_bootstrap import DoubleBootstrap
from jabkit.jab.efron import JackknifeAfterBootstrap
from jabkit.jab.error_budget_display import ErrorBudgetDisplay
from jabkit.jab.influence_display import InfluenceDisplay
from jabkit.jab.jackknife_plus import JackknifePlusRegressor
from jabkit.jab.nested_jackknife import NestedJackknife
from jabkit.jab.parametric import ParametricJAB
from jabkit.jab.weighted import WeightedJAB
from jabkit.logs.reader import read_results
from jabkit.models.leaderboard import Leaderboard
from jabkit.models.predictions import Predictions
from jabkit.models.refit import Refit
from jabkit.models.scores import ScoreDifference
from jabkit.plotting.intervals import IntervalsDisplay
from jabkit.plotting.likelihood import LikelihoodDisplay
from jabkit.plotting.matrix import MatrixDisplay
from jabkit.plotting.replicates import ReplicatesDisplay
from jabkit.resamplers.balanced import BalancedResampler
from jabkit.resamplers.base import Resampler
from jabkit.resamplers.bayesian import BayesianResampler
from jabkit.resamplers.block import BlockResampler
from jabkit.resamplers.code import CodeResampler
from jabkit.resamplers.discrepancy import discrepancy, expected_discrepancy
from jabkit.resamplers.exhaustive import ExhaustiveResampler
from jabkit.resamplers.fixed import FixedResampler
from jabkit.resamplers.iid import IIDResampler
from jabkit.resamplers.parametric import ParametricResampler
from jabkit.resamplers.reference import PermutationResampler, SignFlipResampler
from jabkit.resamplers.regression import ResidualResampler, WildResampler
from jabkit.resamplers.split import BootstrapSplit
from jabkit.statistics.bradley_terry import BradleyTerry
from jabkit.statistics.of_sums import FunctionOfSums
from jabkit.summary import Summary

# Pickle imports jabkit before it looks for any module inside it.
provide_old_modules()

__version__ = "0.3.0"

__all__ = [
    "BaggingVariance",
    "BalancedResampler",
    "BayesianResampler",
    "BlockResampler",
    "BootstrapSE",
    "BootstrapSplit",
    "BootstrapValidation",
    "BradleyTerry",
    "CodeResampler",
    "Comparison",
    "ComparisonDisplay",
    "ConfidenceInterval",
    "CrossValidatedScore",
    "Curve",
    "CurveDisplay",
    "DegenerateWarning",
    "DenoisedJAB",
    "DoubleBootstrap",
    "ErrorBudgetDisplay",
    "Estimate",
    "ExhaustiveResampler",
    "FailedReplicatesWarning",
    "FixedResampler",
    "FunctionOfSums",
    "GeneratedLikelihood",
    "IIDResampler",
    "InfluenceDisplay",
    "IntervalsDisplay",
    "IrregularWarning",
    "JabkitWarning",
    "Jackknife",
    "JackknifeAfterBootstrap",
    "JackknifePlusRegressor",
    "Leaderboard",
    "LikelihoodDisplay",
    "MatrixDisplay",
    "MonteCarloWarning",
    "NestedJackknife",
    "ParametricJAB",
    "ParametricResampler",
    "PermutationResampler",
    "Predictions",
    "Refit",
    "ReplayError",
    "ReplicatesDisplay",
    "Resampler",
    "ResidualResampler",
    "ScoreDifference",
    "SignFlipResampler",
    "SlowWarning",
    "SmallSampleWarning",
    "Summary",
    "UnsupportedSchemeError",
    "WeightedJAB",
    "WildResampler",
    "discrepancy",
    "expected_discrepancy",
    "read_results",
]
