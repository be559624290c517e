"""The Bradley-Terry model: player i beats j with the chance expit(x_i - x_j).

``wins[..., i, j]`` is how often i beat j, with a tie as half to each.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import laplacian

from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.kernels.base import Kernel, compress
from jabkit.kernels.sums import SumKernel, Table, indicators, join_features

# If no gap between two players changes by more than 1.79, Newton's step must raise the
# likelihood: that is where exp(t) = 1 + t + t^2, and the third derivative is bounded by
# the second.
_LONGEST_STEP = 1.5
_MOST_STEPS = 500
# Newton's error squares at each step, so one this short leaves only rounding.
_SETTLED = 1e-6
# The variance of the gap between two players from which the model's error counts, and
# from which it counts in full. Checked by examples/studies/ratings.py.
_LOOSE_GAP = 0.2, 0.5
# Past this many fits, leaving out blocks of units is quicker, and serves an interval.
_MOST_FITS = 5000


def count_wins(
    sides: Array, share: Array, weights: Array | None, n_players: int
) -> Array:
    """Shape (n_players, n_players), from the two players of each row of `sides`."""
    (a, b), wins = sides.T, np.zeros(n_players**2)
    for cells, won in (a * n_players + b, share), (b * n_players + a, 1 - share):
        wins += np.bincount(cells, won if weights is None else won * weights, len(wins))
    return wins.reshape(n_players, -1) * (1 - np.eye(n_players))


def _chains(links: Array) -> Array:
    """Whether a chain of `links` leads from each player to each, itself included."""
    reached = (links > 0) | np.eye(links.shape[-1], dtype=bool)
    while not reached.all():
        steps = reached.astype(np.float32)
        reached, before = steps @ steps > 0, reached
        if np.array_equal(reached, before):
            break
    return reached


def _same_set(links: Array) -> Array:
    reached = _chains(links)
    return reached & reached.swapaxes(-1, -2)


def linked_sets(links: Array) -> list[Array]:
    """The players in sets, the largest first, within which chains lead both ways.

    With contests as `links`, the sets are leagues. With wins, the likelihood has a
    maximum only if there is one set. Players without any link are left out.
    """
    labels, present = _same_set(links).argmax(axis=1), (links + links.T).any(axis=1)
    sets = [np.flatnonzero(labels == label) for label in np.unique(labels[present])]
    return sorted(sets, key=len, reverse=True)


def _with_ties(wins: Array) -> tuple[Array, Array]:
    """With one tie shared among the one-sided contests of each of the `linked_sets`.

    For two players, that is the half added to each count by Firth's correction. Where
    two sets meet, the one with fewer such contests sets the share. Also returns
    whether each table has one league.
    """
    same = _same_set(wins)
    if same.all():
        return wins, np.ones(len(wins), bool)
    played = wins + wins.swapaxes(1, 2)
    across, present = played * ~same, played.any(axis=2)
    totals = same @ across.sum(axis=2, keepdims=True)
    fewest = np.minimum(totals, totals.swapaxes(1, 2))
    is_linked = _chains(played).sum(axis=2).max(axis=1) == present.sum(axis=1)
    return wins + across / np.where(across > 0, 2 * fewest, 1), is_linked


def fit_ratings(wins: Array, start: Array) -> Array:
    """Shape (n_tables, n_players), on the logit scale, by Newton's method.

    A player who did not play gets NaN, and the others keep the mean that they have in
    `start`. All get NaN if some are linked to the others by no chain of contests.
    """
    wins, is_linked = _with_ties(wins)
    present = wins.any(axis=1) & is_linked[:, np.newaxis]
    ratings = np.tile(start, (len(wins), 1))
    which = np.flatnonzero(present.any(axis=1))
    for _ in range(_MOST_STEPS):
        if not len(which):
            break
        slope, links = _derivatives(wins[which], ratings[which])
        curvature = _information(links, present[which])
        step = np.linalg.solve(curvature, slope[..., np.newaxis])[..., 0]
        length = np.ptp(step, axis=1)
        ratings[which] += step / np.maximum(length / _LONGEST_STEP, 1)[:, np.newaxis]
        which = which[length > _SETTLED]
    present[which] = False
    return np.where(present, ratings, np.nan)


def _derivatives(wins: Array, ratings: Array) -> tuple[Array, Array]:
    """The log-likelihood's gradient, and the variance of the wins of each pair."""
    strengths = np.exp(ratings)
    chances = strengths[:, :, np.newaxis] + strengths[:, np.newaxis]
    np.divide(strengths[:, :, np.newaxis], chances, out=chances)
    upsets = wins * chances.swapaxes(1, 2)
    slope = upsets.sum(axis=2) - upsets.sum(axis=1)
    upsets *= chances
    return slope, upsets + upsets.swapaxes(1, 2)


def _information(links: Array, present: Array) -> Array:
    """The Laplacian of `links`, made invertible by holding the ratings' mean."""
    own = links.sum(axis=2)
    # Any number added to every entry holds the mean. One of the entries' own size keeps
    # the matrix well conditioned.
    anchor = present * np.sqrt(own.mean(axis=1, keepdims=True) / own.shape[1])
    matrix = anchor[:, :, np.newaxis] * anchor[:, np.newaxis] - links
    np.einsum("tii->ti", matrix)[:] += own + ~present
    return matrix


def terms_of_few_upsets(wins: Array, ratings: Array) -> Array:
    """The model's errors of the ratings, from pairs whose gap rests on few upsets.

    Shape (n_terms, n_players); ``terms.T @ terms`` is their covariance.

    Resamples of a player with few wins or few losses, or of the one contest that links
    two leagues, cannot show how else those might have ended.
    """
    present = np.isfinite(ratings)[np.newaxis]
    _, links = _derivatives(_with_ties(wins[np.newaxis])[0], np.nan_to_num([ratings]))
    effects = np.linalg.inv(_information(links, present)[0])
    variances = np.add.outer(*[np.diag(effects)] * 2) - 2 * effects
    few = np.interp(variances, _LOOSE_GAP, (0, 1))
    sizes, vectors = np.linalg.eigh(laplacian(links[0] * few))
    return (vectors * np.sqrt(sizes.clip(0))).T @ effects


@dataclass(frozen=True, eq=False)
class _Ratings(SumKernel):
    def leave_out(self, design: SamplingDesign) -> Array | None:  # type: ignore[override]
        is_by_cell = design.groups is None and self.cells() is not None
        n_fits = self.table.features.shape[0] if is_by_cell else design.n_units
        return super().leave_out(design) if n_fits <= _MOST_FITS else None


def ratings(sides: Array, share: Array, weights: Array | None, start: Array) -> Kernel:
    """The sums are the wins of each side, for each pair that met."""
    size = len(start)
    pairs, pair = compress(sides.min(axis=1) * size + sides.max(axis=1))
    won = np.where(sides[:, 0] < sides[:, 1], share, 1 - share)
    outcomes, outcome = np.unique(won, return_inverse=True)
    cells, codes = compress(pair * len(outcomes) + outcome)
    pair, outcome = np.divmod(cells, len(outcomes))
    won = outcomes[outcome]
    features = join_features([indicators(pair, len(pairs), w) for w in (won, 1 - won)])
    finish = partial(_of_pairs, *np.divmod(pairs, size), start)
    return _Ratings(Table(features, weights, codes), finish, size)


def _of_pairs(first: Array, second: Array, start: Array, sums: Array) -> Array:
    size, found = len(start), []
    # Tables that stay in the cache together.
    for part in np.array_split(sums, min(len(sums) * size**2 // 2**16 + 1, len(sums))):
        wins = np.zeros((len(part), size, size))
        wins[:, first, second], wins[:, second, first] = np.hsplit(part, 2)
        found.append(fit_ratings(wins * (1 - np.eye(size)), start))
    return np.concatenate(found)
