"""Ratings from contests between pairs as the statistic."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import check_option
from jabkit.data import Dataset, Picked, Sample, get_column, make_dataset
from jabkit.data.tables import subtable
from jabkit.exceptions import pass_on_failure
from jabkit.kernels import Kernel, ratings
from jabkit.kernels.combined import combine
from jabkit.metrics import OutputInfo
from jabkit.statistics.base import Statistic
from jabkit.statistics.contests import read_players, read_winners
from jabkit.statistics.outputs import Outputs, listed

# For each scale: the mean rating, and the points for one unit of the log-odds.
_SCALES = {"elo": (1000.0, 400 / np.log(10)), "logit": (0.0, 1.0)}
# Each resample solves a dense system with a line for each player.
MAX_PLAYERS = 1000


@with_init
class BradleyTerry(BaseEstimator):
    """Ratings of players from a table of contests between pairs, as a statistic.

    A typical use is to rate models from an arena's votes. Pass it as the `statistic` of
    an estimator such as `BootstrapSE`, and pass the table, with one row for each
    contest, as `X`. The results have the shape (n_players,), with the players in sorted
    order, and ``compare()`` gives the range of ranks that each player could have. If
    several votes share a prompt or a voter, pass that column to ``fit`` as `groups`.

    Parameters
    ----------
    a : column name, default="model_a"
        The column that names the first player of each contest.
    b : column name, default="model_b"
        The column that names the second player of each contest.
    winner : column name, default="winner"
        The column of results. It may contain:

        - the name of the winning player;
        - the name of the column, `a` or `b`, that holds the winning player;
        - "tie", "tie (bothbad)", "both_bad" or "draw" for a tie, which counts as half a
          win for each player;
        - numbers from 0 to 1, which give the fraction of the win that goes to the first
          player.
    scale : {"elo", "logit"}, default="elo"
        The scale of the ratings.

        - "elo": the mean rating is 1000, and a difference of 400 points means odds of
          10 to 1.
        - "logit": the mean rating is 0, and differences are log-odds.

    Notes
    -----
    The ratings are the maximum likelihood estimates of the Bradley-Terry model, for up
    to 1000 players. A player who never lost, or never won, has no finite estimate. One
    tie is then added to that player's contests, and the summary says so.

    Examples
    --------
    >>> import pandas as pd
    >>> from jabkit import BootstrapSE, BradleyTerry
    >>> votes = pd.DataFrame({"model_a": ["new"] * 110, "model_b": "old"})
    >>> votes["winner"] = ["new"] * 100 + ["old"] * 10
    >>> boot = BootstrapSE(BradleyTerry(), random_state=0).fit(votes)
    >>> boot.output_names_, boot.estimate_.round()
    (['new', 'old'], array([1200.,  800.]))
    """

    a: Any = "model_a"
    b: Any = "model_b"
    winner: Any = "winner"
    _: KW_ONLY
    scale: str = "elo"


@dataclass
class Ratings(Statistic):
    """`X` has each row's two places in `players`, and `y` the first one's share.

    `start` has the ratings on all the rows, on the logit scale.
    """

    players: list[Any]
    scale: str
    start: Array

    name = quantity = "rating"
    name_axes = ("player",)
    needs_whole_rows = True

    def _wins(self, sample: Sample) -> Array:
        sides, share, weights, _ = sample
        return ratings.count_wins(sides, share, weights, len(self.players))

    def _scaled(self, logits: Array) -> Array:
        mean, unit = _SCALES[self.scale]
        return mean + unit * logits

    def __call__(self, sample: Sample, number: int) -> Array:
        return self.some(sample, number, np.ones(len(self.players), bool))

    def some(self, sample: Sample, number: int, needed: Array) -> Array:
        wins = self._wins(sample)
        (logits,) = ratings.fit_ratings(wins[np.newaxis], self.start)
        if np.isnan(logits).all():
            self.check_one_league(wins)
        if len(absent := np.flatnonzero(np.isnan(logits) & needed)):
            cause = f"no contest is left for {self._named(absent)}"
            pass_on_failure(
                ValueError(f"{cause}; collect more contests, or drop such players")
            )
        return self._scaled(logits)

    def _named(self, places: Array) -> str:
        return listed([self.players[k] for k in places])

    def check_one_league(self, wins: Array, idle: Any = ()) -> None:
        """`idle` has sets of players without a contest, if they must have a rating."""
        if len(leagues := [*ratings.linked_sets(wins + wins.T), *idle]) > 1:
            names = "; ".join(map(self._named, leagues[:5]))
            raise ValueError(
                f"The players fall into {len(leagues)} leagues that never meet, so "
                f"they cannot be rated on one scale: {names}. Fit each league on its "
                "own, or add contests between them."
            )

    def output_names(self, sample: Sample) -> list[Any]:
        return self.players

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        return combine([ratings.ratings(*sample[:3], self.start)], self._scaled)

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        wins = self._wins(sample)
        (logits,) = ratings.fit_ratings(wins[np.newaxis], self.start)
        terms = np.zeros((1, len(outputs)))
        if np.isfinite(logits).any():
            terms = _SCALES[self.scale][1] * ratings.terms_of_few_upsets(wins, logits)
        info = OutputInfo((-np.inf, np.inf), direction=1, light_tailed=True)
        note = self._one_sided(wins)
        return [replace(info, model_terms=own, note=note) for own in terms.T]

    def _one_sided(self, wins: Array) -> str | None:
        """A note of the players to whom maximum likelihood gives no finite rating."""
        if len(sets := ratings.linked_sets(wins)) < 2:
            return None
        # Where most players form one set, it is the others that stand out.
        sets, facts = sets[1:] if len(sets[0]) > len(sets[1]) else sets, []
        for table, verb in (wins, "lost to"), (wins.T, "beat"):
            found = [s for s in sets if not np.delete(table[:, s], s, axis=0).any()]
            if found:
                facts.append(
                    f"{self._named(np.concatenate(found))} never {verb} the others"
                )
        return (
            f"{'; '.join(facts)}. One tie is added to the contests of such players to "
            "keep their ratings finite, but the true difference in rating could be "
            "arbitrarily large."
        )


def resolve_ratings(
    given: BradleyTerry, X: Any, picked: Picked
) -> tuple[Ratings, Dataset]:
    scale = check_option("scale", given.scale, _SCALES)
    names = {"a": given.a, "b": given.b, "winner": given.winner}
    if picked.arguments["y"] is not None or given.a == given.b:
        raise ValueError(
            f"BradleyTerry reads two columns of players from X, and no y; got {names}. "
            "Call fit(table), and name the column of results as winner."
        )
    columns = [get_column(X, name, key).name for key, name in names.items()]
    data = make_dataset(subtable(X, [*dict.fromkeys(columns)]), **picked.arguments)
    a, b, winner = (get_column(data.sample.X, name, key) for key, name in names.items())
    players, sides = read_players(a, b)
    if not 2 <= len(players) <= MAX_PLAYERS:
        raise ValueError(
            f"BradleyTerry takes from 2 to {MAX_PLAYERS:,} players, but {a} and {b} "
            f"have {len(players):,}. Check the columns, or drop the rarest players."
        )
    share = read_winners(winner, players, sides, (given.a, given.b))
    weights = data.sample.sample_weight
    if weights is not None:  # so that an added tie counts as one contest
        weights = weights / np.average(weights, weights=data.design.frequencies)
    data = replace(data, sample=Sample(sides, share, weights, data.sample.ids))
    statistic = Ratings(players, scale, np.zeros(len(players)))
    wins = statistic._wins(data.weighted_sample())
    statistic.check_one_league(wins, np.argwhere(~(wins + wins.T).any(axis=1)))
    (start,) = ratings.fit_ratings(wins[np.newaxis], statistic.start)
    return replace(statistic, start=start), data
