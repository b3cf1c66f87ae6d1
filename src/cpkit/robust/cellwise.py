"""The fit that resists bad cells and bad samples together, for any model with weighted sweeps.

1. Each start is led in by reweighted least squares. At first the largest cells count for little,
   so no component settles on scatter or on a spike; later those count little that fit badly. Two
   starts in three also begin without any ridges that the usual sample shows. The
   worst samples are trimmed all along. The start with the least trimmed robust loss goes on.
2. Rounds follow that mark the outlying cells of all samples, set aside the samples whose other
   cells fit badly too, and fit what is left by least squares.
3. If least squares fits the cells that were marked, they were signal. The rounds are then repeated
   from that fit. Should they lose a component again, no cell is marked.

Samples are the first mode.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.array_types import Array, Mask
from cpkit.robust.cells import (
    MEDIAN_OF_NORMAL,
    CellRule,
    SampleRows,
    Screening,
    cauchy,
    ridges,
    row_quantiles,
)
from cpkit.robust.cutoffs import residual_cutoff
from cpkit.robust.lost_signal import Lost, lost_signal
from cpkit.robust.robpca import smallest
from cpkit.robust.significance import Samples, Significance
from cpkit.search.halting import stop_if_halted

State = TypeVar("State")

# The starts run on about this many samples, and of those trust a smaller share than the fit does.
_SEARCHED, _FEWER = 30, 0.85
# In turn, the starts distrust the cells above these quantiles of a sample.
_FIRST_WIDTHS = (0.9, 0.8, 0.97, 0.7)
# The width narrows slowly, so that no start is held by its first errors. The steps are those of
# each start and of the best, and each has so many sweeps.
_SHRINK, _TRIAL_STEPS, _LAST_STEPS, _SWEEPS = 0.7, 8, 5, 6
# What is distrusted keeps this much weight, which gives it scores and moves no loading.
_TRACE = 1e-6
# After three starts, the search ends once the best two are this close.
_AGREEMENT = 0.01
# Cells at the cutoff go in and out for ever, so the rounds end once only this share changes.
_MOST_ROUNDS, _SETTLED = 6, 4e-3
# Samples past this quantile of the residuals may raise the loss of the others by this share.
_QUANTILE, _HARM = 0.975, 0.02
# If least squares leaves less than this share of the loss in the very cells that were kept, the
# search has ended at a poor optimum.
_OUTDONE = 0.95


class Sweeps(Protocol[State]):
    """What a model must be able to do. ``subset`` says which of all samples ``x`` holds."""

    def start(self, x: Dense, subset: Mask, number: int) -> State: ...

    def improve(self, state: State, x: Dense, subset: Mask, sweeps: int) -> State: ...

    def carry(self, state: State, x: Dense, subset: Mask) -> State:
        """Return the state with the same loadings, and scores for the samples of ``x``."""

    def least_squares(self, x: Dense, subset: Mask) -> State:
        """Return a quick fit of all cells."""

    def parts(self, state: State) -> tuple[Array, Array]:
        """Return the scores and the design, whose product is the unfolded model."""


class CellwiseFit(NamedTuple, Generic[State]):
    """A model of the ``inliers``, and the tensor of all samples without their outlying cells."""

    state: State
    inliers: Mask
    cleaned: Dense
    rule: CellRule
    lost: Lost


@dataclass(eq=False)
class _Start(Generic[State]):
    state: State
    width: float
    errors: Array
    places: Array | float


@dataclass(frozen=True)
class Cellwise(Generic[State]):
    """``coverage`` is the share of the samples that is taken to be regular."""

    rows: SampleRows
    model: Sweeps[State]
    coverage: float
    n_starts: int

    def fit(self) -> CellwiseFit[State]:
        """Return the fit, which is close to the least-squares one of the cells that it keeps."""
        found, screening = self._settled(*self._search())
        subset = found.inliers & self._searched(found.inliers)
        rows = self.rows.take(subset)

        state = self.model.least_squares(rows.whole(), subset)
        scores, design = self.model.parts(state)
        fitted = scores @ design.T

        def lost_in(own: Screening) -> Lost:
            return lost_signal(rows, own.fitted[subset], own.left_out[subset], fitted)

        kept = ~screening.left_out[subset]
        ours, theirs = (
            (rows.errors(f) ** 2)[kept].sum() for f in (screening.fitted[subset], fitted)
        )
        if theirs > _OUTDONE * ours and not lost_in(screening):
            return found
        found, screening = self._settled(state, CellRule.learn(rows, fitted))
        if None in (lost := lost_in(screening)):
            found = self._settled(state, CellRule.for_no_cells(rows), learns=False)[0]
        return found._replace(lost=lost)

    def _settled(
        self, state: State, rule: CellRule, *, learns: bool = True
    ) -> tuple[CellwiseFit[State], Screening]:
        """Go through the rounds."""
        earlier, barred = self.rows.observed, np.zeros(len(self.rows.values), bool)
        for _ in range(_MOST_ROUNDS):
            stop_if_halted()
            design = self.model.parts(state)[1]
            found = rule.screen(self.rows, design)
            squares = _mean_squares(self.rows, found.fitted, found.left_out)
            inliers = self._inliers(found, design, squares) & ~barred
            moved, after = self._refit(state, found, inliers)
            # A few large samples that are alike vouch for each other, and can capture a component.
            usual = squares <= residual_cutoff(squares**0.5, self._h, _QUANTILE, 0.0) ** 2
            if after[usual[inliers]].sum() > (1 + _HARM) * squares[usual & inliers].sum():
                barred, inliers = barred | (inliers & ~usual), inliers & usual
                moved = self._refit(state, found, inliers)[0]
            state, regular = moved, self.rows.take(inliers)
            scores, design = self.model.parts(state)
            rule = CellRule.learn(regular, scores @ design.T) if learns else rule
            kept = ~found.left_out & inliers[:, None]
            if np.mean(kept != earlier) < _SETTLED:
                break
            earlier = kept
        cleaned = self.rows.without(found.left_out, for_loadings=True)
        return CellwiseFit(state, inliers, cleaned, rule, {}), found

    @property
    def _h(self) -> int:
        n = len(self.rows.values)
        return max(round(self.coverage * n), n // 2 + 1)

    def _refit(self, state: State, found: Screening, inliers: Mask) -> tuple[State, Array]:
        """Return the fit of these samples' regular cells, and each sample's mean square in it."""
        rows, left_out = self.rows.take(inliers), found.left_out[inliers]
        x = rows.without(left_out, for_loadings=True)
        state = self.model.improve(self.model.carry(state, x, inliers), x, inliers, 60)
        scores, design = self.model.parts(state)
        return state, _mean_squares(rows, scores @ design.T, left_out)

    def _inliers(self, found: Screening, design: Array, squares: Array) -> Mask:
        counts = (self.rows.observed & ~found.left_out).sum(axis=1).clip(1)
        points = np.linalg.svd(found.fitted @ design, full_matrices=False).U
        samples = Samples(points, np.vecdot(found.fitted, found.fitted), squares * counts.max())
        return Significance(samples, np.ones(len(counts), bool), float(counts.max()), 0.0).inliers

    def _searched(self, offered: Mask) -> Mask:
        """Choose some of the ``offered`` samples, for work that would take too long on all."""
        subset = offered & smallest(
            np.random.default_rng(0).random(len(offered)) + ~offered, _SEARCHED
        )
        # Every place that is observed must stay so, or its loadings would be lost.
        unseen = self.rows.observed[:, ~self.rows.observed[subset].any(axis=0)] & offered[:, None]
        subset[unseen.argmax(axis=0)] |= bool(unseen.any())
        return subset

    def _search(self) -> tuple[State, CellRule]:
        subset = self._searched(np.ones(len(self.rows.values), bool))
        rows = self.rows.take(subset)
        smooth, starts = np.where(ridges(rows)[0], _TRACE, 1.0), []
        for number in range(self.n_starts):
            starts.append(self._begin(rows, subset, number, 1.0 if number % 3 == 2 else smooth))
            self._advance(starts[-1], rows, subset, _TRIAL_STEPS)
            width = 2 * min(_usual_width(rows, start.errors) for start in starts)
            losses = {
                start: self._trimmed(rows, cauchy(start.errors, width))[1] for start in starts
            }
            starts.sort(key=losses.__getitem__)
            if number > 1 and losses[starts[1]] <= (1 + _AGREEMENT) * losses[starts[0]]:
                break
        self._advance(starts[0], rows, subset, _LAST_STEPS)
        best = self._trimmed(rows, cauchy(starts[0].errors, width))[0]
        scores, design = self.model.parts(starts[0].state)
        return starts[0].state, CellRule.learn(rows.take(best), scores[best] @ design.T)

    def _trimmed(self, rows: SampleRows, closeness: Array) -> tuple[Mask, float]:
        """Return the best samples and their loss, which is Geman and McClure's."""
        losses = (closeness.shape[1] - closeness.sum(axis=1)) / rows.counts
        best = smallest(
            losses, max(round(_FEWER * self.coverage * len(losses)), len(losses) // 2 + 1)
        )
        return best, float(losses[best].sum())

    def _begin(
        self, rows: SampleRows, subset: Mask, number: int, places: Array | float
    ) -> _Start[State]:
        sizes = rows.errors(0.0) * (places == 1.0)
        widths = row_quantiles(sizes, sizes > 0, _FIRST_WIDTHS[number % len(_FIRST_WIDTHS)])
        trust, width = places * cauchy(rows.errors(0.0), widths) ** 2, float(np.median(widths))
        trust[~self._trimmed(rows, cauchy(sizes, width))[0]] *= _TRACE
        x = rows.tensor(trust)
        state = self.model.improve(self.model.start(x, subset, number), x, subset, 5 * _SWEEPS)
        return _Start(state, width, self._errors(rows, state), places)

    def _advance(self, start: _Start[State], rows: SampleRows, subset: Mask, steps: int) -> None:
        for _ in range(steps):
            stop_if_halted()
            start.width = max(_SHRINK * start.width, 2 * _usual_width(rows, start.errors))
            trust = cauchy(start.errors, start.width)
            trimmed = ~self._trimmed(rows, trust)[0]
            trust *= trust
            trust *= start.places
            trust[trimmed] *= _TRACE
            start.state = self.model.improve(start.state, rows.tensor(trust), subset, _SWEEPS)
            start.errors = self._errors(rows, start.state)
        start.places = 1.0

    def _errors(self, rows: SampleRows, state: State) -> Array:
        scores, design = self.model.parts(state)
        return rows.errors(scores @ design.T)


def _mean_squares(rows: SampleRows, fitted: Array, left_out: Mask) -> Array:
    kept = rows.observed & ~left_out
    squares: Array = (rows.errors(fitted) ** 2).sum(axis=1, where=kept) / kept.sum(axis=1).clip(1)
    return squares


def _usual_width(rows: SampleRows, errors: Array) -> float:
    # An odd step, so that it does not follow one place through the samples.
    step = 1 + 2 * (errors.size // 20_000)
    some = errors.ravel()[::step][rows.observed.ravel()[::step]]
    usual = np.median(some[some > 0]) if some.any() else 0.0
    return 3 * float(usual) / MEDIAN_OF_NORMAL + 1e-150
