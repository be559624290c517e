"""What is known of each metric, and how a name, scorer or function is recognised."""

from jabkit.metrics.catalog import OWN_NAMES, is_metric_name, record_of
from jabkit.metrics.checked import MetricKernels
from jabkit.metrics.classes import classes_of, two_classes
from jabkit.metrics.output_info import BinomialTrials, OutputInfo, TrialWeights
from jabkit.metrics.responses import check_responses
from jabkit.metrics.scorer_parts import read_scorer, unwrap
