"""Running a statistic over resamples: plans, workers, failures, leaving out."""

from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.draws import Draws, IndexDraws
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.failures import Log, count_failed
from jabkit.engine.noise import block_edges, noise_share
from jabkit.engine.parallel import Settings, Work
from jabkit.engine.plan import Plan, Traits, refuse
from jabkit.engine.targets import Target
