"""Fitting the Tucker model from many starts.

"als" runs every start to the end. "auto" runs them on a compressed tensor, polishes on the full
one those that could be the best, and repeats the search there if compression may have misled it.
Missing cells and weights are then taken in by imputation, with momentum. If most cells are missing,
"auto" searches on the observed ones instead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import Any, Self

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths, thin_qr
from cpkit.algebra.subspace import multiply_modes
from cpkit.algebra.tucker import Tucker, expand, scored_projection
from cpkit.array_types import Array, Integers, Mask
from cpkit.models.tucker.solvers.mostly_missing import WeightedSweeps
from cpkit.search.acceleration import Point
from cpkit.search.compression import METHODS, Compression, sequential, tucker1
from cpkit.search.hooi import hooi, pack_bases, sweep_order, unpack_bases
from cpkit.search.mostly_missing import is_mostly_missing
from cpkit.search.runs import Run, SearchOptions, best_run, finish_contenders, merge_runs

Bases = tuple[Array | None, ...]

# A core has this many directions more than the ranks, so that it holds weak components too.
EXTRA_CORE_RANK = 3
# This is close enough to rank the starts. Those within the last share of the best are finished.
_SEARCH_TOL, _SEARCH_SWEEPS, _RIVALS_WITHIN = 1e-6, 60, 1e-2
# Losses closer than this share of the total cannot be told apart.
_TIED_LOSSES = 1e-13
# Compression is trusted while the polish gains less than this share of the weakest component.
_TRUSTED_GAIN = 0.1


@dataclass(frozen=True, kw_only=True)
class TuckerOptions(SearchOptions):
    """The checked settings of a Tucker fit. A rank of None leaves a mode whole."""

    ranks: tuple[int | None, ...]
    init: str | Bases
    fixed: Bases
    # For each mode whether it is non-negative, or nothing if none is.
    nonneg: tuple[bool, ...] = ()

    @property
    def has_nonneg_core(self) -> bool:
        """Whether every factor that is fitted is non-negative, and so the core too."""
        modes = zip(self.nonneg, self.ranks, self.fixed, strict=False)
        return any(self.nonneg) and all(n or r is None or f is not None for n, r, f in modes)

    def for_samples(self, samples: Integers) -> Self:
        """Return the options for these entries of the first mode."""
        init = self.init if isinstance(self.init, str) else of_samples(self.init, samples)
        return replace(self, init=init, fixed=of_samples(self.fixed, samples))

    def transposed(self, order: list[int]) -> Self:
        """Return the options for the tensor with its modes in this order."""
        changes: dict[str, Any] = {
            name: tuple(value[mode] for mode in order)
            for name in ("ranks", "init", "fixed", "compress", "nonneg")
            if isinstance(value := getattr(self, name), tuple) and value
        }
        return replace(self, **changes)


def of_samples(matrices: Bases, samples: Integers | Mask) -> Bases:
    """Return the matrices with only these rows of the first."""
    return (None if matrices[0] is None else matrices[0][samples], *matrices[1:])


def fit_tucker(
    x: Dense,
    options: TuckerOptions,
    compression: Compression | None = None,
    warm: Bases | None = None,
) -> tuple[list[Run], Callable[..., Tucker]]:
    """Return the starts, and what gives a finished one's model. ``warm`` is a start to try too.

    Given a mode as well, that model has least-squares scores there, unless the mode is fixed.
    """
    spans = tuple(None if matrix is None else _span(matrix) for matrix in options.fixed)
    # A fixed mode is projected once, and is whole from then on.
    shape = [n if span is None else span.shape[1] for n, span in zip(x.shape, spans, strict=True)]
    ranks = tuple(
        length if rank is None or span is not None else min(rank, length)
        for rank, span, length in zip(options.ranks, spans, shape, strict=True)
    )
    free = x
    if options.solver == "auto" and is_mostly_missing(x):
        starts = _search_observed(x, options, spans, ranks, warm)
        runs = _impute(x, starts, options, spans, ranks, _RIVALS_WITHIN)
    else:
        free = multiply_modes(x.filled, spans)
        runs = _search_filled(x, free, options, ranks, compression, warm)
        if x.is_weighted:
            starts = {run: _projection(free, run.factors, ranks, spans) for run in runs}
            # Imputation needs the memory of the filled tensor.
            free = x
            x.drop_filled()
            _impute(x, starts, options, spans, ranks, np.inf)

    def model_of(run: Run, samples: int | None = None) -> Tucker:
        bases = unpack_bases(run.factors, shape, ranks)
        if samples is not None and free is x and not x.is_weighted:
            model = scored_projection(x, bases, samples)
            return Tucker(model.core, _without_whole(model, options))
        if x.is_weighted and run.point is not None:
            core = multiply_modes(_completed(x, run.point.state, spans), bases)
        else:
            core = multiply_modes(free, bases)
        model = with_fixed(Tucker(core.array, bases), options, spans)
        return model if samples is None or spans[samples] is not None else model.regress(x, samples)

    return runs, model_of


def _search_filled(
    x: Dense,
    free: Dense,
    options: TuckerOptions,
    ranks: tuple[int, ...],
    compression: Compression | None,
    warm: Bases | None,
) -> list[Run]:
    """Search on the ``free`` part of the tensor, in which any gaps are filled."""
    # Filled gaps can mislead, so each optimum that they lead to is followed up.
    search = replace(options, keep_all=True) if x.is_weighted else options
    part = _FreeModes(free, ranks, max(0.0, x.filled.total - free.total), search)
    if compression is None or free is not x.filled:
        compression = part.compress()
    runs = part.solve(compression)
    if warm is None:
        return runs
    return merge_runs(runs, replace(part, options=replace(options, n_starts=1, init=warm)).solve())


def _search_observed(
    x: Dense, options: TuckerOptions, spans: Bases, ranks: tuple[int, ...], warm: Bases | None
) -> dict[Run, Tucker]:
    """Return the starts with their models, near optima of the observed cells."""
    free = [m for m, span in enumerate(spans) if span is None and ranks[m] < x.shape[m]]
    sweeps, floor = WeightedSweeps(x, free), _TIED_LOSSES * x.total
    given = [None if isinstance(options.init, str) else options.init] + [None] * (
        options.n_starts - 1
    )
    given += [] if warm is None else [warm]
    runs = [Run(np.empty(0), options.max_iter) for _ in given]

    def search(index: int) -> None:
        run, bases, random = runs[index], given[index], np.random.default_rng([options.seed, index])
        matrices = list(spans)
        for mode in free:
            columns = random.standard_normal((x.shape[mode], ranks[mode]))
            known = None if bases is None else bases[mode]
            matrices[mode] = orthonormal(columns if known is None else known, ranks[mode])
        if bases is None:
            model = sweeps.lead_in(Tucker(random.standard_normal(ranks), tuple(matrices)))
        else:
            model = sweeps.with_core(Tucker(np.zeros(ranks), tuple(matrices)))
        tol, limit = (
            max(options.tol, _SEARCH_TOL),
            max(1, min(_SEARCH_SWEEPS, options.max_iter // 4)),
        )
        model = run.accelerate("als", sweeps.step, Point(model), tol, floor, limit).state
        run.factors = pack_bases(
            [matrix if m in free else None for m, matrix in enumerate(model.matrices)], x.shape
        )

    options.workers.each(search, range(len(runs)), x.flat.size * max(ranks))
    return {run: run.point.state for run in runs if run.point is not None}


def _without_whole(model: Tucker, options: TuckerOptions) -> Bases:
    """Give each mode that has a rank a matrix, also where that rank is its length."""
    found = zip(model.matrices, options.ranks, model.core.shape, strict=True)
    return tuple(
        np.eye(size) if rank and matrix is None else matrix for matrix, rank, size in found
    )


def with_fixed(model: Tucker, options: TuckerOptions, spans: Bases) -> Tucker:
    """Put the fixed matrices in place of their ``spans``, and turn the rest to principal axes."""
    matrices, turning = list(_without_whole(model, options)), []
    to_fixed: list[Any] = [None] * len(spans)
    for mode, (span, fixed, rank) in enumerate(
        zip(spans, options.fixed, options.ranks, strict=True)
    ):
        if span is not None and fixed is not None:
            matrices[mode], to_fixed[mode] = fixed, np.linalg.pinv(span.T @ fixed)
        elif rank:
            turning.append(mode)
    return Tucker(expand(model.core, to_fixed), tuple(matrices)).principal(turning)


def _projection(free: Dense, packed: Array, ranks: tuple[int, ...], spans: Bases) -> Tucker:
    """Return the model of the whole tensor that packed bases give for its ``free`` part."""
    bases = unpack_bases(packed.copy(), free.shape, ranks)
    outer = (basis if span is None else span for basis, span in zip(bases, spans, strict=True))
    return Tucker(multiply_modes(free, bases).array, tuple(outer))


def _completed(x: Dense, model: Tucker, spans: Bases) -> Dense:
    return multiply_modes(x.bounding(expand(*model), overwrite=True), spans)


def _impute(
    x: Dense,
    starts: dict[Run, Tucker],
    options: TuckerOptions,
    spans: Bases,
    ranks: tuple[int, ...],
    reach: float,
) -> list[Run]:
    """Carry the starts within ``reach`` to the weighted optimum. Their points hold their models."""
    floor = _TIED_LOSSES * x.total

    def point(model: Tucker, packed: Array) -> Point:
        return Point(model, float(model.residual_squares(x, 0).sum()), packed)

    def step(model: Tucker, last: Point) -> Point:
        free, packed = _completed(x, model, spans), last.extra.copy()
        hooi(free, free.total, packed, ranks, 0.0, 1, quickest=options.solver == "auto")
        model = _projection(free, packed, ranks, spans)
        del free
        return point(model, packed)

    def finish(run: Run) -> None:
        start = point(starts[run], run.factors)
        run.loss = start.loss
        end = run.accelerate("imputation", step, start, options.tol, 1e-6 * floor, options.max_iter)
        run.factors, run.finished = end.extra, True

    for run in starts:
        run.finished, run.same_as = False, None
    finish_contenders(list(starts), finish, options, floor, reach)
    return list(starts)


def _span(matrix: Array) -> Array:
    """Return an orthonormal basis for the columns, which a subset of rows may leave dependent."""
    left, values, _ = np.linalg.svd(matrix / column_lengths(matrix), full_matrices=False)
    return left[:, : max(1, np.count_nonzero(values > 1e-13))]


def orthonormal(columns: Array, rank: int) -> Array:
    """Return ``rank`` orthonormal columns that begin with the span of the given ones."""
    padded = np.zeros((len(columns), rank))
    padded[:, : columns.shape[1]] = columns[:, :rank]
    return thin_qr(padded)[0]


@dataclass(frozen=True)
class _FreeModes:
    """A tensor without fixed modes. ``outside`` is the loss that fixing them has already cost."""

    x: Dense
    ranks: tuple[int, ...]
    outside: float
    options: TuckerOptions

    def compress(self) -> Compression | None:
        options, x = self.options, self.x
        if isinstance(options.compress, tuple):
            method = sequential if options.solver == "auto" else METHODS[options.compress_method]
            return method(x, options.compress)
        if options.compress is False or options.solver != "auto" or options.n_starts == 1:
            return None
        sizes = [min(n, r + EXTRA_CORE_RANK) for n, r in zip(x.shape, self.ranks, strict=True)]
        return sequential(x, sizes) if 2 * prod(sizes) <= x.flat.size else None

    def solve(self, compression: Compression | None = None) -> list[Run]:
        options = self.options
        if options.solver != "auto" or (options.n_starts == 1 and compression is None):
            runs = self._search(compression, options.tol, options.max_iter)
            for run in runs:
                run.factors, run.finished = self._expand(run.factors, compression), True
            return runs
        runs = self._search(
            compression, max(options.tol, _SEARCH_TOL), max(1, options.max_iter // 4)
        )
        gain = self._polish(runs, compression)
        if compression is None:
            return runs
        if gain > _TRUSTED_GAIN * self._weakest(best_run(runs)) + _TIED_LOSSES * self.x.total:
            return merge_runs(runs, self.solve())
        if not isinstance(options.init, str):
            # Compression must not leave a given start worse off than it would be alone.
            return merge_runs(runs, replace(self, options=replace(options, n_starts=1)).solve())
        return runs

    def _search(self, compression: Compression | None, tol: float, limit: int) -> list[Run]:
        small = self.x if compression is None else compression.core
        ranks = tuple(map(min, self.ranks, small.shape))
        runs = [
            Run(bases, self.options.max_iter) for bases in self._starts(small, ranks, compression)
        ]
        cost = small.flat.size * min(ranks)
        self.options.workers.each(
            lambda run: self._iterate(run, small, ranks, tol, limit), runs, cost
        )
        return runs

    def _starts(
        self, small: Dense, ranks: tuple[int, ...], compression: Compression | None
    ) -> Array:
        options = self.options
        reduced = sweep_order(small.shape, ranks, quickest=options.solver == "auto")
        size = [max((sizes[mode] for mode in reduced), default=0) for sizes in (ranks, small.shape)]
        starts = np.zeros((options.n_starts, len(ranks), *size))
        # The first of these modes is overwritten before it is read.
        first: Bases = (None,) * len(ranks)
        if options.init == "svd":
            wanted = [rank if mode in reduced[1:] else None for mode, rank in enumerate(ranks)]
            first = (sequential if options.solver == "auto" else tucker1)(small, wanted).bases
        elif not isinstance(options.init, str):
            first = options.init
            if compression is not None:
                pairs = zip(first, compression.bases, strict=True)
                first = tuple(
                    a if a is None or b is None or len(a) != len(b) else b.T @ a for a, b in pairs
                )
        widths = [0 if (given := first[mode]) is None else given.shape[1] for mode in reduced[1:]]
        ready = options.init == "svd" and widths == [ranks[mode] for mode in reduced[1:]]
        if options.n_starts > 1 or not ready:
            np.random.default_rng(options.seed).standard_normal(out=starts)
        for mode in reduced[1:]:
            rows = starts[:, mode, : ranks[mode], : small.shape[mode]]
            if (given := first[mode]) is not None:
                rows[0, : given.shape[1]] = given.T[: ranks[mode]]
            for start in rows[int(ready) :]:
                start[:] = thin_qr(start.T)[0].T
        return starts

    def _iterate(self, run: Run, x: Dense, ranks: tuple[int, ...], tol: float, limit: int) -> None:
        if limit := run.allow(limit):
            # The change is relative to the loss on the full data.
            total, quickest = self.x.total + self.outside, self.options.solver == "auto"
            records, converged = hooi(x, total, run.factors, ranks, tol, limit, quickest=quickest)

            run.record("als", records[:, :1], converged, None if x is self.x else 0.0)

    def _expand(self, packed: Array, compression: Compression | None) -> Array:
        if compression is None:
            return packed
        shape = compression.core.shape
        inner = unpack_bases(packed, shape, tuple(map(min, self.ranks, shape)))
        bases: list[Array | None] = []
        for mode, (outer, small) in enumerate(zip(compression.bases, inner, strict=True)):
            basis = small if outer is None else outer if small is None else outer @ small
            whole = basis is None or self.ranks[mode] == self.x.shape[mode]
            bases.append(None if whole or basis is None else orthonormal(basis, self.ranks[mode]))
        return pack_bases(bases, self.x.shape)

    def _polish(self, runs: list[Run], compression: Compression | None) -> float:
        def finish(run: Run) -> None:
            run.factors = self._expand(run.factors, compression)
            self._iterate(run, self.x, self.ranks, self.options.tol, self.options.max_iter)

        return finish_contenders(runs, finish, self.options, _TIED_LOSSES * self.x.total)

    def _weakest(self, run: Run) -> float:
        bases = unpack_bases(run.factors, self.x.shape, self.ranks)
        core = multiply_modes(self.x, bases)
        reduced = [mode for mode, basis in enumerate(bases) if basis is not None]
        return min((float(core.slab_squares(mode).min()) for mode in reduced), default=np.inf)
