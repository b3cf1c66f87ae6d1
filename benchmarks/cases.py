"""The jobs of the table: which tools take part in each, and how its loss is computed."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import problems
import python_peers as python
import r_peers as r
from problems import FIVE, FURTHER, Problem
from race import Case, Factors, Fit, Tool

import cpkit
from cpkit.algebra.dense import cp_to_tensor, khatri_rao


def _ours(problem: Problem, function: Any = cpkit.parafac, **options: Any) -> Fit:
    def fit(starts: int | None, seed: int, tol: float) -> Factors:
        model = function(*problem, n_starts=starts, seed=seed, tol=tol, **options)
        _ = model.outliers
        return [factor.values for factor in model.factors.values()]

    return fit


def _cp_loss(problem: Problem, factors: Factors) -> float:
    return float(np.nansum((problem.x.values - cp_to_tensor(factors)) ** 2))


def _settled(problem: Problem, factors: Factors, **options: Any) -> float:
    start = [np.where(matrix.any(axis=0), matrix, 1e-9) for matrix in factors]
    return cpkit.parafac(*problem, init=start, tol=1e-9, max_iter=1000, **options).sse


def _trimmed_loss(problem: Problem, factors: Factors) -> float:
    rows = problem.x.values.reshape(len(problem.x), -1)
    squares = np.linalg.lstsq(khatri_rao(factors[1:]), rows.T)[1]
    return float(np.sort(squares)[: round(0.75 * len(rows))].sum())


def _tucker_loss(problem: Problem, factors: Factors) -> float:
    core = x = problem.x.values
    for matrix in factors:
        core = np.tensordot(core, np.linalg.qr(matrix)[0], (0, 0))
    return float(np.vdot(x, x) - np.vdot(core, core))


def _slice_loss(problem: Problem, factors: Factors) -> float:
    """Rotate each slice anew, so that a tool gains nothing from profiles that break the model."""
    profiles, loadings, scores = factors
    root, loss = np.linalg.qr(profiles / np.sqrt(len(scores)), "r"), 0.0
    for rows, weights in zip(problem.x, scores, strict=True):
        shared = root * weights @ loadings.T
        left, _, right = np.linalg.svd(rows @ shared.T, full_matrices=False)
        loss += ((rows - left @ right @ shared) ** 2).sum()
    return float(loss)


def _from_r(package: str, name: str = "", **options: Any) -> dict[str, Tool]:
    return {name or package: partial(getattr(r, package), **options)} if r.version(package) else {}


def _cp_peers(data: str, *, alone: bool) -> dict[str, Tool]:
    """A lone start may also be each tool's own rational one."""
    peers: dict[str, Tool] = {}
    for init in ("random", "svd") if alone else ("random",):
        tag = ", rational start" if init == "svd" else ""
        peers[f"pyTensorlab{tag}"] = partial(python.tensorlab_cp, init=init)
        if data != "kinetic":
            peers[f"pyttb{tag}"] = partial(python.pyttb_cp, init="nvecs" if init == "svd" else init)
        peers[f"TensorLy, line search{tag}"] = partial(
            python.tensorly_cp, init=init, linesearch=True
        )
        peers[f"TensorLy{tag}"] = partial(python.tensorly_cp, init=init)
    three_way = data != "kinetic" and "⁴" not in data
    return peers | _from_r("multiway") | (_from_r("rrcov3way") if alone and three_way else {})


def plain() -> Iterator[Case]:
    for data, draw in (FIVE | FURTHER).items():
        if data in FIVE:
            ours, peers = partial(_ours, init="random"), _cp_peers(data, alone=False)
            yield Case("CP, ten starts", data, draw, 10, ours, peers, _cp_loss, _settled)
        peers = _cp_peers(data, alone=True)
        yield Case("CP, one start", data, draw, 1, _ours, peers, _cp_loss, _settled)


def robust() -> Iterator[Case]:
    """Robust fits end on their own samples, so losses compare only roughly."""

    def ours(problem: Problem, solver: str) -> Fit:
        return lambda _, seed, tol: _ours(problem, robust=True, solver=solver)(None, seed, tol)

    draws = {
        "100×20×20": problems.simulated((100, 20, 20), 3, outliers=0.2),
        "dorrit": FIVE["dorrit"],
    }
    peers = _from_r("rrcov3way", "rrcov3way's R-INT2", robust=True)
    for data, draw in draws.items():
        fit = partial(ours, solver="auto")
        yield Case("Robust CP", data, draw, 1, fit, peers, _trimmed_loss, None, 0.01, (1e-8,))


def constrained() -> Iterator[Case]:
    def case(
        job: str, data: str, draw: Any, starts: int, codes: tuple[str, ...], **peers: Tool
    ) -> Case:
        options = {"constraints": dict(enumerate(codes))}
        ours, settled = partial(_ours, init="random", **options), partial(_settled, **options)
        peers |= _from_r("multiway", const=codes)
        # The likely winner goes first, so that the others are given up sooner.
        peers = dict(reversed(peers.items())) if "bands" in data else peers
        return Case(job, data, draw, starts, ours, peers, _cp_loss, settled)

    job, codes = "Non-negative CP, 40 starts", ("nonneg",) * 3
    hals = {"TensorLy, HALS": partial(python.tensorly_cp, method="non_negative_parafac_hals")}
    # TensorLy's HALS takes no mask.
    masked = {
        "TensorLy, multiplicative": partial(python.tensorly_cp, method="non_negative_parafac")
    }
    for rank in range(2, 8):
        draw = problems.measured("dorrit", rank)
        yield case(job, f"dorrit, rank {rank}", draw, 40, codes, **hals)
        draw = problems.measured("dorrit", rank, problems.without_bands)
        yield case(job, f"dorrit with bands, rank {rank}", draw, 40, codes, **masked)
    codes = ("nonneg", "unsmno", "unsmno")
    yield case("Unimodal and smooth CP, ten starts", "dorrit", FIVE["dorrit"], 10, codes)


def other_models() -> Iterator[Case]:
    peers = {
        "TensorLy, line search": partial(python.tensorly_parafac2, linesearch=True),
        "TensorLy": partial(python.tensorly_parafac2, linesearch=False),
        "MatCoupLy": python.matcouply_parafac2,
    } | _from_r("multiway", function="parafac2")
    ours = partial(_ours, function=cpkit.parafac2, init="random")
    yield Case("PARAFAC2, ten starts", "40 slices", problems.ragged, 10, ours, peers, _slice_loss)
    peers = {
        "pyttb": python.pyttb_tucker,
        "pyTensorlab": python.tensorlab_tucker,
        "TensorLy": partial(python.tensorly_tucker, init="random"),
        "TensorLy, rational start": partial(python.tensorly_tucker, init="svd"),
    } | _from_r("multiway", function="tucker")
    ours = partial(_ours, function=cpkit.tucker)
    for data, draw in FIVE.items():
        yield Case("Tucker, one start", data, draw, 1, ours, peers, _tucker_loss)


def all_cases() -> list[Case]:
    return [*plain(), *robust(), *constrained(), *other_models()]
