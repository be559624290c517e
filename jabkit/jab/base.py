"""What the four jackknife-after-bootstrap estimators share."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from jabkit._typing import Array
from jabkit._validation import check_integer
from jabkit.data import as_labels
from jabkit.data import replicates as rep
from jabkit.denoising.deletion import leave_out_within_budget
from jabkit.engine import Bootstrap, Plan
from jabkit.engine.reweighting import map_weights
from jabkit.engine.sizes import Tables
from jabkit.estimators.base import input_attributes, whole_fit
from jabkit.estimators.bootstrap_se import BootstrapSE
from jabkit.intervals import Coverage
from jabkit.jab.extremes import most_extreme
from jabkit.jab.influence_display import InfluenceDisplay, TopRows
from jabkit.jab.second_level import SecondLevel
from jabkit.plotting import Display
from jabkit.statistics import label_text
from jabkit.summary import Column, Summary

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MAX_POINTS = 300


class JABBase(SecondLevel):
    _use: ClassVar[str | None] = "deletion"
    _plots: tuple[str, ...] = ("influence", "quantiles", "replicates", "intervals")

    @classmethod
    @whole_fit()
    def from_bootstrap(cls, fitted: BootstrapSE, **params: Any) -> Any:
        """Create a fitted estimator of this class from an already fitted bootstrap.

        The existing resamples and replicates are reused, so the statistic is not
        computed on the resamples again.

        Parameters
        ----------
        fitted : BootstrapSE
            A fitted `BootstrapSE`, or a fitted subclass such as `DenoisedJAB`. It is
            not changed.
        **params : dict
            The parameters that this class adds to those of `BootstrapSE`, such as
            `target`. You may also set `n_jobs` and `verbose`. All other parameters are
            taken from `fitted`.

        Returns
        -------
        estimator : object
            A fitted estimator of this class, with the results that `fit` would give
            from the same seed.
        """
        if not isinstance(fitted, BootstrapSE):
            raise TypeError(
                f"fitted must be a fitted BootstrapSE, got {fitted!r:.60}. Or call "
                f"{cls.__name__}(...).fit directly."
            )
        boot = fitted._fitted()
        first_level = BootstrapSE().get_params().keys()
        if settled := sorted(first_level & params.keys() - {"n_jobs", "verbose"}):
            raise ValueError(
                f"from_bootstrap cannot change {', '.join(settled)}, because the "
                "bootstrap is already fitted. Call fit instead."
            )
        inherited = clone(fitted).get_params(deep=False)
        shared = first_level | {"target"}
        self = cls(**{k: v for k, v in inherited.items() if k in shared} | params)
        self._check_params()
        self._check_scheme(boot)
        return self._publish(input_attributes(fitted), self._results(boot))

    def _check_scheme(self, boot: Bootstrap) -> None:
        boot.scheme.check_use(self._use)

    def _tables(self, plan: Plan | None) -> Tables:
        return replace(super()._tables(plan), per_unit=1)

    def most_influential(self, n: int = 10, *, output: Any = None) -> Summary:
        """List the rows, or groups, with the largest influence on the target.

        The target is the standard error, unless you set `target`. If a few rows have a
        far larger influence than the rest, the target depends mainly on them. Check
        those rows for errors in the data. If they are correct, keep them, because
        dropping them would understate the uncertainty; collect more data, or use a more
        robust statistic.

        A row is identified by its label in the pandas index, or by its position if
        there is no index. Rows of equal influence, which are common with 0/1 data,
        share one line of the table, labelled by the first of them.

        Parameters
        ----------
        n : int, default=10
            The maximum number of lines in the table.
        output : label, int or None, default=None
            The output to examine, by label or position. None is the first.

        Returns
        -------
        table : Summary
            The rows in decreasing order of absolute influence, with these columns:

            - `influence`: the row's value of `influence_`. A positive value means that
              the row raises the target, and a negative value that it lowers it.
            - `change`: how much the target would change, in its own units, if this one
              row were replaced by rows like the others, so that the sample kept its
              size. Compare it with `target_` to judge whether the row matters.
            - `n_alike`: the number of rows that have this influence, including the one
              shown. `influence` and `change` are for one such row, not for all of them
              together.
        """
        outputs, noun = self._layout(), self._fitted().design.noun
        column = 0 if output is None else outputs.position(output)
        top = self._top_rows(column, check_integer("n", n, 1))
        columns = [
            Column("influence", top.influence),
            Column("change", top.change),
            Column("n_alike", top.n_alike),
        ]
        what = f"{top.target} of {label_text(outputs.names[column])}"
        title = (
            f"The {noun}s with the most influence on the {what} ({top.target} = "
            f"{top.value:.3g})"
        )
        notes = [
            f"influence: positive if the {noun} raises the {top.target}, negative if "
            "it lowers it.",
            f"change: how much the {top.target} would change if other {noun}s replaced "
            f"this {noun}.",
            f"n_alike: number of {noun}s with this same influence; only the first is "
            "listed.",
        ]
        return Summary(title, top.labels, columns, notes, [noun])

    def _top_rows(self, column: int, count: int) -> TopRows:
        boot = self._bootstrap
        place = boot.outputs.flat(np.arange(len(self.output_names_)))[column]
        influence, deleted = (
            np.reshape(each, (len(each), -1))[:, place]
            for each in (self.influence_, self.deleted_)
        )
        firsts, sizes, others = most_extreme(influence, count)
        labels = firsts if boot.data.labels is None else boot.data.labels[firsts]
        return TopRows(
            self._target_name,
            self._flat(self.target_)[column],
            as_labels(labels),
            sizes,
            influence[firsts],
            deleted[firsts] - np.nanmean(deleted),
            influence[others],
        )

    def _display(self, kind: str, column: int, asked: Coverage) -> Display:
        if kind not in ("influence", "quantiles"):
            return super()._display(kind, column, asked)
        boot, settings = self._bootstrap, self._settings()
        data, plan = boot.data, boot.replay().by_unit()
        estimates = leave_out_within_budget(boot, settings).values[:, [column]]
        influence = data.design.influence(estimates)
        influence = rep.divide(influence, rep.std(influence), 0.0)[:, 0]
        shown = _units_to_draw(influence)

        values, center = boot.replicates[:, [column]], boot.estimate[[column]]
        targets = [boot.target(level) for level in _LEVELS]
        task = partial(_quantiles, targets, values[:, 0], estimates[:, 0])
        table = map_weights(plan, settings, task, shown)
        # How much more than the whole set a reweighted one varies.
        dilution = 0 if plan.traits.exact else np.sqrt(np.nanmedian(table[:, -1]))
        positions = shown if data.design.groups is not None else data.sample.ids[shown]
        return InfluenceDisplay(
            influence[shown],
            table[:, :-1],
            np.array(_LEVELS),
            np.concatenate([target(values, center) for target in targets]),
            np.concatenate([target.mc_se(values, center) for target in targets])
            * dilution,
            positions if data.labels is None else data.labels[positions],
            boot.outputs.names[column],
            data.design.noun,
            data.design.n_units,
            self._top_rows(column, 10) if kind == "influence" else None,
        )


def _units_to_draw(influence: Array) -> Array:
    """The units to draw: both extremes, and an even spread of the others."""
    ranked = np.argsort(influence, kind="stable")[
        : np.count_nonzero(~np.isnan(influence))
    ]
    if len(ranked) <= _MAX_POINTS:
        return np.sort(ranked)
    ordered = influence[ranked]
    spread = ordered.searchsorted(
        np.linspace(ordered[30], ordered[-31], _MAX_POINTS - 60)
    )
    return np.unique(ranked[np.r_[:30, spread, -30:0]])


def _quantiles(
    targets: list[Any], column: Array, centers: Array, units: Array, weights: Array
) -> Array:
    valid = ~np.isnan(column)
    weights = weights[:, valid].astype(float)
    quantiles = [t.weighted(column[valid], weights, centers[units]) for t in targets]
    dilution = rep.divide((weights**2).mean(axis=1), weights.mean(axis=1) ** 2) - 1
    return np.column_stack([*quantiles, np.maximum(dilution, 0)])
