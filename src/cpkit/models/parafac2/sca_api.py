"""Simultaneous component analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import column_lengths
from cpkit.algebra.rotation import simple_structure
from cpkit.algebra.slices import Slices, slice_sums
from cpkit.array_types import Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, NONNEG
from cpkit.errors import refusal, unknown, whole_number
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import SearchRecord
from cpkit.models.fitting.search import Start
from cpkit.models.inputs.labels import Mode
from cpkit.models.inputs.options import Robust
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.parafac2.api import fitted_slices, slice_model, with_chosen_signs
from cpkit.models.parafac2.options import SliceData, read_options, read_slice_data
from cpkit.models.parafac2.problem import SliceProblem
from cpkit.models.parafac2.sca_result import ScaModel
from cpkit.models.parafac2.solvers.descent import SliceFit

KINDS = ("p", "pf2", "ind", "ecp")


def sca(
    slices: Any,
    rank: int,
    *,
    kind: str = "p",
    rotation: str | None = None,
    solver: str = "auto",
    n_starts: int | None = None,
    init: Start = "svd",
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    robust: bool | Robust = False,
    preprocess: Steps = None,
    weights: Any = None,
    uncertainties: Any = None,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    keep_all: bool = False,
) -> ScaModel:
    """Fit ``X_k ≈ D_k B'``: components whose loadings all slices share.

    Parameters
    ----------
    slices : list, mapping of label to slice, or tensor
        Matrices with the same columns, as for `parafac2`.
    rank : int
        The number of components.
    kind : {"p", "pf2", "ind", "ecp"}
        What the slices' mean cross-products ``D_k' D_k / n_k`` have in common: nothing; their
        correlations; being diagonal; or everything. "p" is an SVD, and needs only one start.
    rotation : {"varimax", "promax"}, optional
        Of the loadings, for "p" and "ecp". Without one they lie along principal axes.
    solver, n_starts, init, seed, tol, max_iter, robust, preprocess, weights, uncertainties
        As for `parafac2`.
    sample_mode, n_jobs, progress, keep_all
        Likewise.

    Returns
    -------
    ScaModel
        With ``component_scores``, ``profiles`` and ``cross_product`` beside the usual members.

    References
    ----------
    Timmerman and Kiers (2003), Four simultaneous component models.

    See Also
    --------
    parafac2

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> slices = {f"run {k}": x[k, : 201 - 10 * k].drop_vars("sample") for k in range(5)}
    >>> model = cpkit.sca(slices, 2, kind="p", rotation="varimax")
    >>> model.component_scores["run 4"].shape, round(model.fit_percent, 1)
    ((161, 2), 98.8)
    """
    return fit_and_warn("sca", pose, locals())


def pose(asked: Asked) -> Posed[ScaModel]:
    """Take the labels off the arguments of `sca`."""
    rank, kind, rotation = whole_number("rank", asked["rank"], 1), asked["kind"], asked["rotation"]
    if isinstance(kind, str):
        kind = kind.lower().removeprefix("sca-")
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if rotation is not None and kind not in ("p", "ecp"):
        raise refusal("sca_cannot_rotate", kind=kind.upper())
    sliced = read_slice_data(asked, 1 if kind == "p" else rank)
    x = sliced.data.x
    if len(x.rows.shape) > 2:
        raise refusal("sca_needs_matrices")
    if kind in ("p", "ecp") and rank > min(x.rows.shape):
        raise refusal("sca_rank_too_high", rank=rank, most=min(x.rows.shape))
    sliced, options = read_options(sliced, rank, {**asked, "n_starts": 1} if kind == "p" else asked)
    on_scores, on_root = Constraint(NONNEG), Constraint(FIXED, np.eye(rank))
    if kind == "ecp":
        on_scores = Constraint(FIXED, np.sqrt(x.lengths)[:, None] * np.ones(rank))
    if kind != "pf2":
        options = replace(options, constraints=(on_scores, on_root, options.on(2)))

    def build(
        sliced: SliceData, fit: SliceFit, record: SearchRecord, tied: Mask | None
    ) -> ScaModel:
        fit = with_chosen_signs(fit, sliced, options)
        counted = sliced.data.judge(fit.residual_squares(x)).counted
        if kind in ("p", "ecp"):
            fit = _turned(fit, x, counted[x.owners], rotation)
        fit = _standard_form(fit, x, counted, kind)
        model = slice_model(ScaModel, sliced, options, fit, record, sca_kind=kind)
        return replace(
            model, _settings=model._settings | {"rotation": rotation}
        )._with_usual_signs()

    problem = SliceProblem(sliced.data.x, options, pooled=kind == "p")
    return Posed(lambda: fitted_slices(sliced, problem, build), problem)


def _turned(fit: SliceFit, x: Slices, counted_rows: Mask, rotation: str | None) -> SliceFit:
    """Turn to principal axes with equally large scores, and from there to simple structure."""
    rows, (loadings,) = fit.profiles * fit.scores[x.owners], fit.loadings
    _, sizes, axes = np.linalg.svd(rows[counted_rows], full_matrices=False)
    if len(sizes) < rows.shape[1] or sizes[-1] <= 1e-11 * sizes[0]:
        if rotation is not None:
            raise refusal("too_few_to_rotate")
        return fit
    mixing = axes.T * sizes
    mixing = mixing @ np.linalg.svd(loadings @ mixing, full_matrices=False).Vh.T
    if rotation is not None:
        mixing = mixing @ simple_structure(loadings @ mixing, rotation)
    profiles = np.linalg.solve(mixing, rows.T).T.astype(float)
    return SliceFit(np.ones_like(fit.scores), profiles, (loadings @ mixing,))


def _standard_form(fit: SliceFit, x: Slices, counted: Mask, kind: str) -> SliceFit:
    spreads = np.sqrt(slice_sums(fit.profiles**2, x.lengths) / x.lengths[:, None])
    profiles = fit.profiles / np.where(spreads > 0, spreads, 1.0)[x.owners]
    scores, shares = fit.scores * spreads, np.sqrt(x.lengths[counted] / x.lengths[counted].sum())
    overall = column_lengths(scores[counted] * shares[:, None]) * upward_signs(scores[counted].T)
    scores, loadings = scores / overall, fit.loadings[0] * overall
    signs = upward_signs(loadings.T)
    order = np.argsort(-np.linalg.norm(loadings, axis=0) * scores.any(axis=0), kind="stable")
    scores = np.ones_like(scores) if kind == "ecp" else scores[:, order]
    return SliceFit(scores, (profiles * signs)[:, order], ((loadings * signs)[:, order],))
