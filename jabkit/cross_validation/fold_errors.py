"""The errors of cross-validated scores and of their differences, and their limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.comparisons.pairs import Pairs, mover_margins
from jabkit.cross_validation.scored import Scored
from jabkit.cross_validation.splits import Splits
from jabkit.cross_validation.variance import Errors, error_of_halves, errors
from jabkit.data import replicates as rep
from jabkit.intervals import Limits
from jabkit.intervals.margins import Tabulated, margins_of, on_link_scale, t_margins
from jabkit.intervals.mid_p import MidP, fade, trial_sizes
from jabkit.intervals.tails import Tails, unseen_effect
from jabkit.intervals.widening import stops_of
from jabkit.metrics import OutputInfo, TrialWeights


class Findings(NamedTuple):
    """All that intervals and comparisons need. The last axis is for the outputs.

    Attributes
    ----------
    estimate : ndarray of shape (n_models, n_outputs)
    errors : ndarray of shape (3, n_models, n_models, n_outputs)
        The `Errors` of the row less the column; on the diagonal, of the score itself.
    threats : ndarray of shape (2, n_models, n_models, n_outputs)
        Likewise, the threat of a heavy tail below and above; see `Tails`.
    bounds, stops : ndarray of shape (2, n_models, n_outputs)
        The ends of the scale on which limits are found, and where they are cut off.
    trials : ndarray of shape (2, n_models, n_outputs)
        For a score that counts trials, its `TrialWeights`; otherwise 0.
    n_units : ndarray of shape (n_models, n_outputs)
        The units behind those trials; otherwise 0.
    directions : ndarray of shape (n_models, n_outputs)
        As in `OutputInfo`; just 0 for a fit that an earlier release saved.
    biases : ndarray of shape (2, n_models, n_outputs)
        How far a calibration error or a bin may be too high, and too low; otherwise 0.
    margins : ndarray of shape (2, n_scores, n_models * n_outputs) or None
        Of a ROC or precision-recall curve.
    """

    estimate: Array
    errors: Array
    threats: Array
    bounds: Array
    stops: Array
    trials: Array
    n_units: Array
    directions: Any = 0
    biases: Any = 0.0
    margins: Array | None = None

    @classmethod
    def of(cls, scored: Scored, splits: Splits) -> "Findings":
        design, n_repeats = splits.design, splits.n_repeats
        shape = (-1, len(scored.outputs))
        values = np.array([own.value.reshape(shape) for own in scored.rounds])
        repeats = scored.rounds[:n_repeats]
        terms, folds = scored.terms(n_repeats)
        terms = terms.reshape(n_repeats, -1, *values.shape[1:])
        by_unit = all(own.by_unit for own in repeats)
        find = partial(errors, splits=splits, by_unit=by_unit, folds=folds)
        seen = np.vstack([np.vstack([own.value, own.by_fold]) for own in repeats])
        infos, table, groups = scored.infos, (2, *values.shape[1:]), design.groups
        trials = [m.trials.trial_weights(groups) if m.trials else (0, 0) for m in infos]
        found = cls(
            rep.mean(values[:n_repeats]),
            _errors_of_all(values, terms, find),
            _threats_to_all(np.concatenate(terms[: round(1 / splits.overlap)]), infos),
            np.transpose([info.link_bounds for info in infos]).reshape(table),
            stops_of(infos, seen).reshape(table),
            np.transpose(trials).reshape(table),
            np.reshape([design.n_units * bool(info.trials) for info in infos], shape),
            np.reshape([info.direction for info in infos], shape),
            np.transpose([_biases(info, groups) for info in infos]).reshape(table),
        )

        if scored.margins is None:
            return found
        margins = scored.margins(found.estimate.ravel(), *found.own_errors[:2])
        return found._replace(margins=margins)

    @classmethod
    def joined(cls, parts: list["Findings"]) -> "Findings":
        """The outputs of each in turn. A curve is never one of several."""
        fields: list[Any] = [
            np.concatenate(p, -1) for p in zip(*(p[:-1] for p in parts), strict=True)
        ]
        return cls(*fields)._replace(margins=parts[0].margins)

    @property
    def own_errors(self) -> Errors:
        """Of the scores themselves, flat."""
        return Errors(*np.einsum("eaaj->eaj", self.errors).reshape(3, -1))

    @property
    def own_threats(self) -> Array:
        return np.einsum("eaaj->eaj", self.threats).reshape(2, -1)

    def limits(self) -> Tabulated:
        """Mid-p for scores that count; else t, on the log or logit scale of a range."""
        estimate, (se, dof, skew) = self.estimate.ravel(), self.own_errors
        if self.margins is not None:
            return Tabulated.of(estimate, self.margins, *self.stops.reshape(2, -1))
        (low, high), n_units = self.bounds.reshape(2, -1), self.n_units.ravel()
        # Where a score has a bound, the scale allows for its skewness.
        margins = t_margins(se, dof, skew * np.isinf(low) * np.isinf(high))
        margins = on_link_scale(estimate, margins, low, high)
        unseen = unseen_effect(self.own_threats, se)
        margins = np.maximum(margins, t_margins(0 * se, dof, 0 * skew, unseen))
        if (at := (n_units > 0) & ~np.isnan(estimate)).any():
            length = (high - low)[at]
            share = np.clip((estimate - low)[at] / length, 0, 1)
            weights, n = TrialWeights(*self.trials.reshape(2, -1)[:, at]), n_units[at]
            sizes = trial_sizes(share * (1 - share), se[at] / length, weights, n, n - 1)
            counted = MidP(share, 0, *sizes, origin=low[at], length=length)
            margins[..., at] = margins_of(counted, estimate[at])
        margins += np.broadcast_to(self.biases, self.bounds.shape).reshape(2, 1, -1)
        return Tabulated.of(estimate, margins, *self.stops.reshape(2, -1))

    def difference_limits(self, output: int, pairs: Pairs) -> Limits:
        first, second = pairs
        se, dof, skew = self.errors[:, first, second, output]
        estimate, (low, high) = self.estimate[:, output], self.bounds[..., output]
        weight = self.trials[..., output].max(axis=0)
        unseen = fade(dof / 2 * (se > 0)) * np.maximum(weight[first], weight[second])
        threat = self.threats[:, first, second, output]
        unseen = np.maximum(unseen, unseen_effect(threat, se))
        biases = np.broadcast_to(self.biases, self.bounds.shape)[..., output]
        biases = biases[:, first] + biases[::-1, second]
        margins = t_margins(se, dof, skew, unseen) + biases[:, np.newaxis]
        if self.margins is not None:
            own = self.errors[0, ..., output].diagonal()
            a, b = own[first], own[second]
            correlation = rep.divide(a**2 + b**2 - se**2, 2 * a * b, 0.0).clip(-1, 1)
            each = self.margins[..., output :: self.estimate.shape[1]]
            margins = mover_margins(each, pairs, correlation)
        return Tabulated.of(
            estimate[first] - estimate[second],
            margins,
            low[first] - high[second],
            high[first] - low[second],
        )


def _biases(info: OutputInfo, groups: Array | None) -> list[float]:
    return [
        sum(gaps.most_bias(groups) for gaps in info.gaps if gaps.sign == sign)
        for sign in (1, -1)
    ]


def _errors_of_all(values: Array, terms: Array, find: Callable[..., Errors]) -> Array:
    """Any `values` beyond the repeats that have `terms` are of halves."""
    n_repeats, (n_models, n_outputs) = len(terms), values.shape[1:]
    table = np.empty((3, n_models, n_models, n_outputs))
    for a, b in zip(*np.triu_indices(n_models), strict=True):
        own, parts = (
            x[..., a, :] - x[..., b, :] if a != b else x[..., a, :]
            for x in (values, terms)
        )
        se, dof, skew = find(own[:n_repeats], parts, a != b)
        if len(own) > n_repeats:
            se = np.maximum(se, error_of_halves(own[n_repeats:]))
        table[:, b, a] = se, dof, -skew
        table[:, a, b] = se, dof, skew
    return table


def _threats_to_all(terms: Array, infos: list[OutputInfo]) -> Array:
    """From about a term for each unit, in shape (n_terms, n_models, n_outputs)."""
    n_models, n_outputs = terms.shape[1:]
    table = np.empty((2, n_models, n_models, n_outputs))
    for a, b in zip(*np.triu_indices(n_models), strict=True):
        own = infos[a * n_outputs : (a + 1) * n_outputs]
        if a == b:
            table[:, a, a] = Tails.of(-terms[:, a]).threat_to(own)
        else:
            tails = Tails.of(terms[:, b] - terms[:, a])
            table[:, a, b] = tails.threat_to([info.less(info) for info in own])
            table[:, b, a] = table[::-1, a, b]
    return table
