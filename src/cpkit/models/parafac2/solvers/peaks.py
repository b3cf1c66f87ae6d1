"""PARAFAC2 with non-negative or unimodal profiles, by the alternating direction method.

Each slice has profiles that meet the constraint, and a copy ``P_k H`` that has the shared
cross-product. A penalty and its multipliers draw the two together until they agree.

References
----------
Cohen and Bro (2018); Roald et al. (2022).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cpkit.algebra.dense import column_lengths, khatri_rao
from cpkit.algebra.slices import Slices
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint, pack_settings
from cpkit.constraints.feasible import improve
from cpkit.constraints.table import NONNEG, UNIMODAL
from cpkit.models.parafac2.solvers.descent import SliceFit, SliceOptions, fit_of
from cpkit.models.parafac2.solvers.search import fit_slices
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, best_run

# The starts are compared after these iterations, which leave out unimodality: it would hold a
# profile at the first peak that it finds.
_TRIAL_STEPS = 20
# The loss is judged over a window of iterations, since it need not fall in each.
_WINDOW, _LEAST_TOL = 5, 1e-6
# Then the penalty grows, until the two copies differ by less than this share.
_GROWTH, _GAP = 1.1, 1e-6
# Slices are projected as the components of one mode, at a cost of their number squared.
_BATCH = 16
_TINY = 1e-150


@dataclass
class _State:
    """Profiles, their copies and the multipliers are padded with zeros to the longest slice."""

    scores: Array
    profiles: Array
    loadings: list[Array]
    root: Array
    copies: Array
    multipliers: Array
    stiffness: float = 1.0
    losses: list[float] = field(default_factory=list)

    @property
    def gap(self) -> float:
        differences = self.profiles - self.copies
        return float(np.sqrt(np.vdot(differences, differences) / len(differences)))


def _polar(matrices: Array) -> Array:
    """Return the nearest matrices with orthonormal columns."""
    values, axes = np.linalg.eigh(matrices.mT @ matrices)
    roots = np.sqrt(values.clip(1e-14 * values[:, -1:] + _TINY))
    nearest: Array = matrices @ ((axes / roots[:, None]) @ axes.mT)
    return nearest


class Peaks:
    """The steps of one problem. With ``scoring``, only the slices' scores and profiles move."""

    def __init__(
        self, x: Slices, constraints: Sequence[Constraint], rank: int, code: int, *, scoring: bool
    ) -> None:
        self.x, self.constraints, self.code, self.scoring = x, constraints, code, scoring
        self.present = np.arange(x.lengths.max()) < x.lengths[:, None]
        self.settings = pack_settings(constraints, (len(x.lengths), rank, *x.rows.shape[1:]), rank)
        self.of_peaks = pack_settings([Constraint(code)], self.present.shape[1:], _BATCH)

    def state(self, fit: SliceFit) -> _State:
        assert fit.root is not None
        copies = np.zeros((*self.present.shape, len(fit.root)))
        copies[self.present] = fit.profiles
        loadings = [matrix.copy() for matrix in fit.loadings]
        return _State(fit.scores.copy(), copies.clip(0), loadings, fit.root, copies, 0 * copies)

    def fit(self, state: _State) -> SliceFit:
        profiles = state.profiles[self.present]
        return SliceFit(state.scores, profiles, tuple(state.loadings), state.root)

    def _projected(self, values: Array, code: int) -> Array:
        """Return each slice's nearest profile. Padding is zero, and so stays zero."""
        if not code & UNIMODAL:
            return values.clip(0)
        parts = (values[first : first + _BATCH] for first in range(0, len(values), _BATCH))
        return np.vstack([improve(code, np.eye(len(p)), p, p, self.of_peaks, 0) for p in parts])

    def _rows(self, state: _State) -> Array:
        """Return the stacked rows, with the model's values in their gaps."""
        rows = self.x.rows
        if rows.is_weighted:
            left, right = self.fit(state).halves(self.x)
            rows = (
                rows.bounding((left @ right.T).reshape(rows.shape), overwrite=True)
                if state.losses
                else rows.filled
            )
        return rows.array.reshape(rows.shape[0], -1)

    def _update_profiles(self, state: _State, products: Array, gram: Array, code: int) -> None:
        scores, profiles = state.scores, state.profiles
        own = scores**2 * gram.diagonal()
        # A slice without signal has only its copy to follow.
        penalties = state.stiffness * own.mean(axis=1).clip(1e-12 * own.mean() + _TINY)[:, None]
        targets = state.copies - state.multipliers
        for r in range(len(gram)):
            others = scores * gram[r] * (np.arange(len(gram)) != r)
            rest = products[..., r] - (profiles @ others[..., None])[..., 0]
            pulled = scores[:, [r]] * rest + penalties * targets[..., r]
            profiles[..., r] = self._projected(pulled / (own[:, [r]] + penalties), code)
        targets = profiles + state.multipliers
        bases = _polar(targets @ state.root.T)
        if not self.scoring:
            shares = penalties[:, 0] / penalties.sum()
            state.root = np.tensordot(shares, bases.mT @ targets, 1)
        state.copies = bases @ state.root
        state.multipliers = targets - state.copies

    def _update_scores(self, state: _State, products: Array, gram: Array) -> None:
        grams = (state.profiles.mT @ state.profiles) * gram
        wanted, scores = np.einsum("kjr,kjr->kr", state.profiles, products), state.scores
        for r in range(len(gram)):
            rest = wanted[:, r] - np.vecdot(grams[:, r], scores)
            scores[:, r] = (scores[:, r] + rest / grams[:, r, r].clip(_TINY)).clip(0)

    def step(self, state: _State, code: int) -> None:
        """Update each part in turn, and note the loss."""
        rows, right = self._rows(state), khatri_rao(state.loadings)
        products, gram = np.zeros(state.profiles.shape), right.T @ right
        products[self.present] = rows @ right
        for _ in range(2):
            self._update_profiles(state, products, gram, code)
            self._update_scores(state, products, gram)
        left = (state.profiles * state.scores[:, None])[self.present]
        across, inner = left.T @ rows, left.T @ left
        for place in range(0 if self.scoring else len(state.loadings)):
            self._update_loadings(state, place, across, inner)
        right = khatri_rao(state.loadings)
        if self.x.rows.is_weighted:
            loss = self.x.rows.unfolded_squares(left, right, 0).sum()
        else:
            loss = self.x.total - 2 * np.vdot(across.T, right) + np.vdot(inner, right.T @ right)
        state.losses.append(max(0.0, float(loss)))
        if not self.scoring:
            self._rescale(state)

    def _update_loadings(self, state: _State, place: int, across: Array, inner: Array) -> None:
        loadings, mode = state.loadings, place + 2
        others = [np.ones((1, len(inner))), *loadings[:place], *loadings[place + 1 :]]
        rest = khatri_rao(others)
        by_mode = np.moveaxis(across.reshape(len(inner), *map(len, loadings)), place + 1, 1)
        products = np.einsum("rij,jr->ri", by_mode.reshape(*by_mode.shape[:2], -1), rest)
        code, gram = self.constraints[mode].code, inner * (rest.T @ rest)
        loadings[place] = improve(code, gram, products, loadings[place].T, self.settings, mode).T

    @staticmethod
    def _rescale(state: _State) -> None:
        """Keep the profiles at unit length, so that the penalty keeps its meaning."""
        lengths = column_lengths(state.root)
        for part in (state.profiles, state.copies, state.multipliers):
            part /= lengths
        state.root, state.scores = state.root / lengths, state.scores * lengths

    def finish(self, state: _State, tol: float, limit: int) -> bool:
        """Run until the loss has settled and the copies agree, and tell whether they do."""
        losses, floor = state.losses, 1e-12 * self.x.total
        settled = in_time = False
        while len(losses) < limit:
            self.step(state, self.code)
            if not settled and len(losses) > 2 * _WINDOW:
                earlier, recent = np.mean(np.reshape(losses[-2 * _WINDOW :], (2, -1)), axis=1)
                slack = _WINDOW * max(tol, _LEAST_TOL) * recent + floor
                settled = abs(earlier - recent) <= slack or len(losses) > 0.8 * limit
                in_time = len(losses) <= 0.8 * limit
            if settled and state.gap <= _GAP:
                return in_time
            if settled:
                state.stiffness, state.multipliers = (
                    state.stiffness * _GROWTH,
                    state.multipliers / _GROWTH,
                )
        return False


def _upright(fit: SliceFit, x: Slices, constraints: Sequence[Constraint]) -> SliceFit:
    """Turn over the components whose profiles point down, where a shared mode lets them."""
    assert fit.root is not None
    signs = np.where((fit.halves(x)[0] ** 3).sum(axis=0) < 0, -1.0, 1.0)
    loadings = list(fit.loadings)
    for place in [p for p, c in enumerate(constraints[2:]) if not c.binds_sign][:1]:
        loadings[place] = loadings[place] * signs
    sizes = column_lengths(fit.root) * signs
    return SliceFit(
        np.abs(fit.scores * sizes), fit.profiles / sizes, tuple(loadings), fit.root / sizes
    )


def _from_purest_rows(x: Slices, like: SliceFit, random: np.random.Generator | None) -> SliceFit:
    """Start from the rows that are least like each other, which are the nearest to pure."""
    rank, rows = like.scores.shape[1], x.rows.filled.array.reshape(x.rows.shape[0], -1)
    rest = rows * (1.0 if random is None else random.uniform(0.2, 1, (len(rows), 1)))
    rest = rest / np.sqrt(np.linalg.norm(rows, axis=1, keepdims=True).clip(_TINY))
    picked = []
    for _ in range(rank):
        picked.append(int(np.vecdot(rest, rest).argmax()))
        unit = rest[picked[-1]] / np.linalg.norm(rest[picked[-1]]).clip(_TINY)
        rest = rest - np.outer(rest @ unit, unit)
    slabs = rows[picked].reshape(rank, *x.rows.shape[1:])
    modes = range(1, slabs.ndim)
    loadings = [slabs.sum(axis=tuple(m for m in modes if m != mode)).T for mode in modes]
    loadings = [matrix / column_lengths(matrix) for matrix in loadings]
    return _given_loadings(x, loadings)


def _given_loadings(x: Slices, loadings: Sequence[Array], root: Array | None = None) -> SliceFit:
    """Start each slice from its rows' own regression on the loadings."""
    right, rows = khatri_rao(loadings), x.rows.filled.array.reshape(x.rows.shape[0], -1)
    left = (rows @ np.linalg.pinv(right).T).clip(0)
    left += 1e-3 * left.max() + _TINY
    scores = np.sqrt(np.add.reduceat(left**2, x.offsets[:-1]))
    profiles = left / scores[x.owners]
    if root is None:
        root = np.linalg.cholesky(
            profiles.T @ profiles / len(scores) + 1e-6 * np.eye(len(right.T))
        ).T
    lengths = column_lengths(root)
    return SliceFit(scores / lengths, profiles * lengths, tuple(loadings), root)


def fit_peaks(x: Slices, options: SliceOptions) -> list[Run]:
    """Return the starts. The first is a rough fit whose profiles have no constraint."""
    rough = replace(
        options, n_starts=min(options.n_starts, 3), tol=max(options.tol, 1e-5), keep_all=False
    )
    free, code = fit_of(best_run(fit_slices(x, rough))), options.peaks
    peaks = Peaks(x, options.constraints, options.rank, code, scoring=False)
    random = np.random.default_rng(options.seed)
    starts = [_upright(free, x, options.constraints)]
    if not any(constraint.binds_order for constraint in options.constraints):
        draws = [None, *[random] * options.n_starts][: (options.n_starts + 3) // 5]
        starts += [_from_purest_rows(x, free, draw) for draw in draws]
    states = [peaks.state(start) for start in starts]
    for state in states:
        for _ in range(min(_TRIAL_STEPS, options.max_iter - 1)):
            peaks.step(state, NONNEG)
        peaks.step(state, code)
    best, runs = min(states, key=lambda state: state.losses[-1]), []
    for state in states:
        finished = state is best or options.keep_all
        converged = finished and peaks.finish(state, options.tol, options.max_iter)
        fit = peaks.fit(state)
        run = Run(fit.packed(), options.max_iter, finished=finished)
        run.record("coupling", np.array(state.losses)[:, None], converged, None)
        run.point = Point(run.factors, run.loss, fit)
        runs.append(run)
    return runs


def score_peaks(x: Slices, model: SliceFit, code: int) -> SliceFit:
    """Find the profiles and scores of new slices, given a model's root and loadings."""
    sizes = np.sqrt(x.slab_squares())
    sizes[sizes == 0] = 1.0
    # Slices count alike in the test of convergence, whatever their size.
    unit, free = x.scaled(1 / sizes), [Constraint()] * (2 + len(model.loadings))
    peaks = Peaks(unit, free, model.scores.shape[1], code, scoring=True)
    peaks.finish(state := peaks.state(_given_loadings(unit, model.loadings, model.root)), 0, 3000)
    return peaks.fit(state)._replace(scores=state.scores * sizes[:, None])
