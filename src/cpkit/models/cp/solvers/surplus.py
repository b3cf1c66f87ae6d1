"""Fits with more components than the data hold.

A component that fits only noise has countless optima, all nearly alike, and no core can hold it.
Running every start on the full tensor would buy next to nothing. So the components that stand above
the noise are fitted as usual, and the rest start from the strongest patterns in their residuals.

Nothing is dropped for being small: a weak real component is among those patterns, and if it proves
stronger than noise could be, the fit goes back to the full search.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpkit.algebra.components import unit_components, weakest_component
from cpkit.algebra.dense import Dense, cp_to_tensor, gram_without, pack, unpack
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.subspace import rough_basis
from cpkit.array_types import Array
from cpkit.constraints.table import NONNEG
from cpkit.models.cp.solvers.noise import UNEVEN, noise_ceiling, noise_edge, noise_share
from cpkit.models.cp.solvers.rank_one import strongest_components
from cpkit.models.cp.solvers.single_precision import SinglePrecision
from cpkit.models.cp.solvers.starts import make_target
from cpkit.models.cp.solvers.steps import (
    ADDING_DAMPING,
    RANKING_TOL,
    ROUGH_TOL,
    SAME_LOSS,
    TRIAL_STEPS,
    WARM_DAMPING,
    CPOptions,
)
from cpkit.search.compression import Compression
from cpkit.search.runs import DEGENERATE_COSINE, Run, best_run

# The strongest components of two draws of one noise differ by up to this factor.
_BY_CHANCE = 2.0
# Under the first size the full search is as quick. Under the second, noise components are so large
# a share of the loss that only a single one is sure to be found.
_FEWEST_CELLS, _MANY_CELLS = 20_000, 100_000
# With less noise than this share of the data, rounding error could pass for it.
_LEAST_NOISE = 1e-10
# The starts from which the residuals' strongest patterns are sought, all in the same few passes.
_PATTERNS = 32
# Patterns more congruent than this would end as the same component.
_DISTINCT = 0.3
# Components that are much alike can show as one, so ranks this far above the count are tried.
_MOST_BASES = 3
# One exchange of components is tried for each such share of the loss that the surplus takes.
_STAKE, _MOST_EXCHANGES = 2.5e-3, 4
# Where a component of noise takes more than the first share, its optima differ enough to matter.
# The second is how much more calls for one more round of splitting non-negative components.
_FINE, _A_SPLIT = 1.5e-3, 6e-4
# The share of the loss that the manual allows this shortcut to give up on complete data.
_TRIFLE = 1e-4
# So many non-negative components of noise are best placed by a race, in heats of these sweeps.
_MANY, _HEATS = 4, (15, 150)
# Only a fit that leaves less than this share of the data can be misled by how its gaps were filled.
_CLOSE_FIT = 1e-4
# A pattern that holds this share of the loss may be a component that was missed.
_MISSED = 0.1
# Under the first rank the search is too quick to gain by a count, which adds the second at a time.
_WORTH_COUNTING, _RUNGS = 6, 4


def is_plain(x: Dense, options: CPOptions) -> bool:
    """Tell whether the shortcut suits this kind of fit."""
    searches = isinstance(options.init, str) and options.n_starts > 1
    searches = searches and not (options.keep_all or options.is_rough)
    other_constraints = any(constraint.code & ~NONNEG for constraint in options.constraints)
    return searches and x.flat.size >= _FEWEST_CELLS and not other_constraints


def count_evident(x: Dense, options: CPOptions, compression: Compression | None) -> int:
    """Count the components that show in some unfolding. The rank means that no shortcut is open."""
    if compression is None or x.flat.size < _MANY_CELLS or not is_plain(x, options):
        return options.rank
    noise, count = compression.left_out(x), 1
    if noise < _LEAST_NOISE * x.total:
        return options.rank
    if compression.lost is not None and x.is_weighted:
        # Such a core stands for the gaps too, and ignores the weights.
        noise /= float(x.weights.mean())
    for mode, squares in compression.spectra().items():
        count = max(count, int((squares > UNEVEN * noise_edge(x, mode, noise)).sum()))
    return min(count, options.rank)


def _strongest(factors: Array, rank: int) -> Array:
    """Drop one by one the components that the others can best make up for."""
    while (count := factors.shape[1]) > rank:
        units, sizes = unit_components(factors)
        grams = np.array([gram_without(units, mode) for mode in range(len(units))])
        spreads = np.linalg.inv(grams + 1e-10 * np.eye(count)).diagonal(axis1=1, axis2=2)
        factors = np.delete(factors, (sizes**2 / spreads.max(axis=0)).argmin(), axis=1)
    return np.ascontiguousarray(factors)


def _better(best: Run, rival: Run) -> Run:
    """A rival may have split a true component, which is not worth a trifling gain."""
    return rival if rival.loss < best.loss * (1 - _TRIFLE) else best


@dataclass
class Surplus:
    """``fit`` is the usual search at any rank, and ``on_core`` its first part at the full one."""

    x: Dense
    options: CPOptions
    fit: Callable[[CPOptions], list[Run]]
    on_core: Callable[[], list[Run]]

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, 1])

    def climb(self) -> int:
        """Count the components by adding the residuals' patterns until they are only noise.

        That suits scattered gaps, which a core fills with patterns of its own. It gains on the
        cell signals with gaps.
        """
        x, options = self.x, self.options
        if options.rank < _WORTH_COUNTING or x.flat.size < _MANY_CELLS or not is_plain(x, options):
            return options.rank
        run = Run(pack([np.zeros((length, 1)) for length in x.shape]), options.max_iter)
        factors, loss = run.factors[:, :0], x.total
        while True:
            rank = factors.shape[1]
            patterns = self._patterns(run, min(_RUNGS, options.rank - rank))[0]
            real = np.square(patterns[0]).sum(axis=1) > noise_ceiling(x, loss)
            if rank + real.sum() == options.rank or loss < _LEAST_NOISE * x.total:
                return options.rank
            if not real.any():
                return max(1, rank)
            run = self._descended(run, np.concatenate([factors, patterns[:, real]], 1), ROUGH_TOL)
            factors, loss = run.factors, run.loss

    def search(self, evident: int) -> list[Run] | None:
        """Return the starts, or None unless the last components fit only noise.

        It gains on every scan of a large tensor, such as the cube and the river scans.
        """
        for rank in range(evident, min(evident + _MOST_BASES, self.options.rank)):
            base = best_run(runs := self.fit(replace(self.options, rank=rank)))
            ceiling, wanted = noise_ceiling(self.x, base.loss), self.options.rank - rank
            patterns, gain = self._patterns(base, wanted)
            if gain <= ceiling:
                best = self._extended(base, patterns)
                # Together with the others, a component can find what it could not alone.
                if base.loss - best.loss > wanted * ceiling:
                    return None
                return [best, *(self._padded(run) for run in runs[1:])]
        return None

    def reconsider(self, best: Run) -> Run | None:
        """Try other patterns in place of a fit's components that are no stronger than its noise.

        This knows uneven noise by its residuals: random signs leave them as uneven as they were,
        but without any pattern (Hong, Sheng and Dobriban 2020). It gains on the tensors of Todorov
        et al. (2023) with one component too many.
        """
        if not is_plain(self.x, self.options) or best.triple_cosine < DEGENERATE_COSINE:
            return None
        residuals = self._residuals(best)
        np.negative(residuals, out=residuals, where=self._random.random(self.x.shape) < 0.5)
        starts, free = self._starts(residuals, _PATTERNS // 4), [False] * len(self.x.shape)
        ceiling = _BY_CHANCE * strongest_components(residuals, starts, free, 4)[1][0] ** 2
        base = best
        while (rank := base.factors.shape[1]) > 1 and weakest_component(base.factors) <= ceiling:
            base = self._descended(best, _strongest(base.factors, rank - 1), RANKING_TOL)
        if base is best or (rank + 1 < self.options.rank and self.x.flat.size < _MANY_CELLS):
            return None
        patterns, gain = self._patterns(base, self.options.rank - rank)
        return self._extended(base, patterns) if gain <= ceiling else None

    def recover(self, best: Run) -> list[Run]:
        """Return a better fit, if a pattern of the residuals can replace one of the components.

        A core fills gaps with patterns of its own, which can be far stronger than a small
        component. Two others then share one, and the small one stays in the residuals.
        """
        x, options, found = self.x, self.options, []
        has_other_constraints = any(constraint.code & ~NONNEG for constraint in options.constraints)
        if has_other_constraints or not PERFECT_FIT < best.loss / x.total < _CLOSE_FIT:
            return []
        for _ in range(options.rank - 1):
            if self._patterns(best, 1)[1] < max(_MISSED * best.loss, noise_ceiling(x, best.loss)):
                break
            base = self._descended(best, _strongest(best.factors, options.rank - 1), RANKING_TOL)
            rival = self._joined(base, self._patterns(base, 1)[0], SAME_LOSS)
            if _better(best, rival) is best:
                break
            make_target(x, options).descend(rival, WARM_DAMPING, options.tol, options.max_iter)
            found = [best := replace(rival, finished=True)]
        return found

    def _residuals(self, run: Run) -> Array:
        return self.x.residuals(cp_to_tensor(unpack(run.factors, self.x.shape)))

    def _starts(self, residuals: Array, count: int) -> list[Array]:
        """Return random vectors. Some are the largest fibres, where uneven noise is strongest."""
        shape = residuals.shape
        starts = [self._random.standard_normal((count, n)) for n in shape]
        longest, squares = int(np.argmax(shape)), residuals**2
        largest = np.argsort(-(sums := squares.sum(longest, keepdims=True)).ravel())[: count // 2]
        rows = np.arange(1, len(largest) + 1)
        for mode, places in enumerate(np.unravel_index(largest, sums.shape)):
            if mode != longest:
                starts[mode][rows] *= 0.01
                starts[mode][rows, places] = 1.0
        fibres = np.moveaxis(residuals, longest, -1)
        starts[longest][rows] = fibres[np.unravel_index(largest, fibres.shape[:-1])]
        return starts

    def _patterns(self, base: Run, wanted: int) -> tuple[Array, float]:
        """Return up to ``wanted`` distinct components of the residuals, and the first's gain."""
        x, residuals = self.x, self._residuals(base)
        starts = self._starts(residuals, _PATTERNS + 2 * wanted)
        for mode, rows in enumerate(starts):
            # A weak real component shows in the unfoldings, where random starts may pass it by.
            leading = rough_basis(Dense(residuals), mode, 1)[:, 0]
            rows[0] = leading * np.copysign(1, leading.sum())
        nonneg = [bool(self.options.on(mode).code) for mode in range(len(x.shape))]
        vectors, sizes = strongest_components(residuals, starts, nonneg, 2 * wanted)
        alike = np.abs(np.prod([rows @ rows.T for rows in vectors], axis=0)) > _DISTINCT
        chosen = np.flatnonzero(~np.tril(alike, -1).any(axis=1))[:wanted]
        patterns = pack([rows[chosen].T for rows in vectors])
        patterns[0] *= sizes[chosen, None]
        return patterns, float(sizes[0] ** 2)

    def _twins(self, run: Run, count: int) -> Array:
        """Return blurred copies of components, the strong ones first as a rule.

        Split in two, a non-negative component can fit noise of either sign.
        """
        sizes = unit_components(run.factors)[1]
        chosen = np.argsort(-sizes / self._random.exponential(size=len(sizes)))
        twins = run.factors[:, np.resize(chosen, count)]
        twins = twins * self._random.uniform(0.2, 1.8, twins.shape)
        twins[0] *= 0.3
        return np.ascontiguousarray(twins)

    def _joined(self, run: Run, further: Array, tol: float) -> Run:
        return self._descended(run, np.concatenate([run.factors, further], axis=1), tol)

    def _filled(self, run: Run, patterns: Array) -> Run:
        """Add patterns up to the full rank.

        A weak real component draws all starts to itself. Copies of it would tear it apart, so the
        rest are sought once it has been fitted.
        """
        while lacking := self.options.rank - run.factors.shape[1] - patterns.shape[1]:
            run = self._joined(run, patterns, ROUGH_TOL)
            patterns = self._patterns(run, lacking)[0]
        return self._joined(run, patterns, SAME_LOSS)

    def _exchanged(self, base: Run, best: Run, further: Array) -> Run:
        """Return the better of ``best`` and a fit in which these may replace its weakest."""
        wider = self._joined(best, further, RANKING_TOL)
        rival = self._descended(base, _strongest(wider.factors, self.options.rank), SAME_LOSS)
        return _better(best, rival)

    def _raced(self, sweeps: SinglePrecision) -> Run:
        """Carry all starts on from the core, and drop the laggards as they show.

        Without that, the cell signals at rank 25 would need a full search to reach their loss.
        """
        runs = self.on_core()
        for limit in _HEATS:
            for run in runs:
                if allowed := run.allow(min(limit, self.options.max_iter // 8)):
                    sweeps.descend(run, SAME_LOSS / 3, allowed)
            runs = sorted(runs, key=lambda run: run.loss)[: math.ceil(len(runs) / 3)]
        return runs[0]

    def _extended(self, base: Run, patterns: Array) -> Run:
        """Add the patterns, try other components in their place, and finish the best."""
        options, target = self.options, make_target(self.x, self.options, for_noise=True)
        best, wanted = self._filled(base, patterns), options.rank - base.factors.shape[1]
        sweeps = target.quick if wanted >= _MANY and options.is_constrained else None
        # Without an iteration to spare, the winner's loss would stay an estimate.
        if sweeps and (winner := self._raced(sweeps)).n_iter < options.max_iter:
            best = min(best, winner, key=lambda run: run.loss)
        # A core fills gaps with patterns of its own, so there the race alone is not enough.
        if not sweeps or self.x.is_weighted:
            best = self._varied(base, best)
        target.descend(best, WARM_DAMPING, options.tol, options.max_iter)
        best.finished = True
        return best

    def _varied(self, base: Run, best: Run) -> Run:
        return self._split(base, self._swapped(base, best))

    def _swapped(self, base: Run, best: Run) -> Run:
        """Exchange components, the more often the more is at stake.

        Without that, the river scans would need a full search to reach their loss.
        """
        wanted = self.options.rank - base.factors.shape[1]
        stakes, count = int((base.loss / best.loss - 1) / _STAKE), (wanted + 2) // 2
        for turn in range(min(stakes, wanted - 1, _MOST_EXCHANGES)):
            further = self._twins(best, count) if turn % 2 else self._patterns(best, count)[0]
            best = self._exchanged(base, best, further)
        return best

    def _split(self, base: Run, best: Run) -> Run:
        """Try non-negative components in pairs, the more often the smaller the tensor is.

        Without that, forty river scans would need a full search to reach their loss.
        """
        options, rank = self.options, base.factors.shape[1]
        if not options.is_constrained:
            return best
        splits = round((noise_share(self.x.shape) - _FINE) / _A_SPLIT)
        for _ in range(min(splits, _MOST_EXCHANGES, options.n_starts // 2 - 1)):
            best = self._exchanged(base, best, self._twins(base, rank))
            twins = self._twins(base, options.rank - rank)
            best = _better(best, self._joined(base, twins, SAME_LOSS))
        return best

    def _descended(self, base: Run, factors: Array, tol: float) -> Run:
        options = replace(self.options, rank=factors.shape[1])
        run = replace(base, factors=factors, stages=list(base.stages), finished=False)
        target = make_target(self.x, options, for_noise=True)
        target.descend(run, ADDING_DAMPING, max(options.tol, tol), TRIAL_STEPS)
        return run

    def _padded(self, run: Run) -> Run:
        """Return a start that went no further than the lower rank."""
        padding = (0, 0), (0, self.options.rank - run.factors.shape[1]), (0, 0)
        factors = np.pad(run.factors, padding)
        return replace(run, factors=factors, finished=False, converged=False, same_as=None)
