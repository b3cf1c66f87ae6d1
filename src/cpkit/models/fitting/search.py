"""Checking the options that say where a solver starts and when it stops."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import pack
from cpkit.array_types import Array
from cpkit.errors import flag, number_in, refusal, unknown, whole_number
from cpkit.models.fitting.data import FitData
from cpkit.models.inputs.alignment import given_matrix
from cpkit.models.inputs.compressed import tucker_ranks
from cpkit.models.inputs.labels import Labels
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice, followed_by
from cpkit.search.workers import Workers

Start = str | Model | Sequence[ArrayLike | None] | Mapping[Any, ArrayLike]

_AUTO_STARTS = 10


class SearchRequest(NamedTuple):
    """The options that say where a solver starts and when it stops, as the user gave them."""

    solver: object
    n_starts: object
    init: object
    seed: object
    tol: object
    max_iter: object
    n_jobs: object
    progress: object
    keep_all: object
    compress: object = None


class SearchFields(TypedDict):
    """The fields of `SearchOptions`, which each model's options extend."""

    solver: str
    n_starts: int
    seed: int
    tol: float
    max_iter: int
    compress: tuple[int | None, ...] | bool | None
    compress_method: str
    keep_all: bool
    workers: Workers


def read_search(
    data: FitData[Any],
    asked: SearchRequest,
    solvers: Collection[str] = ("auto", "als"),
    usual_core: object = None,
) -> SearchFields:
    """Check the request. ``usual_core`` is what ``compress=True`` means."""
    solver, n_starts, init, seed, tol, max_iter, n_jobs, progress, keep_all, compress = asked
    if not isinstance(solver, str) or solver not in solvers:
        raise unknown("solver", solver, solvers)
    if isinstance(init, str) and init not in ("svd", "random"):
        raise refusal(
            followed_by(unknown("init", init, ("svd", "random")).notice, Notice("or_a_model"))
        )
    if n_starts is None:
        n_starts = _AUTO_STARTS if solver == "auto" and isinstance(init, str) else 1
    if flag("keep_all", keep_all) and data.robust is not None:
        raise refusal("keep_all_robust")
    threads = None if n_jobs is None else whole_number("n_jobs", n_jobs, 1)
    method = "tucker3"
    if data.compressed is not None:
        if compress is not None:
            raise refusal("compressed_twice")
        compress, method = data.compressed.ranks, data.compressed.method
    ranks: tuple[int | None, ...] | bool | None = None if compress is None else False
    if compress is not None and compress is not False:
        ranks = tucker_ranks(usual_core if compress is True else compress, data.labels)
    return {
        "solver": solver,
        "n_starts": whole_number("n_starts", n_starts, 1),
        "seed": whole_number("seed", seed, 0),
        "tol": number_in("tol", tol, 0, 1, "[)"),
        "max_iter": min(whole_number("max_iter", max_iter, 1), 2**62),
        "compress": ranks,
        "compress_method": method,
        "keep_all": bool(keep_all),
        "workers": Workers(threads, flag("progress", progress)),
    }


def filled_start(
    given: Sequence[Array | None], shape: Sequence[int], rank: int, seed: int
) -> Array:
    """Return packed factors, random in the modes without a start."""
    random = np.random.default_rng(seed)
    pairs = zip(given, shape, strict=True)
    factors = pack([random.random((n, rank)) if matrix is None else matrix for matrix, n in pairs])
    if not unit_components(factors)[1].all():
        raise refusal("init_has_zeros")
    return factors


def given_start(init: object, labels: Labels, ranks: Sequence[int | None]) -> list[Array | None]:
    """Return the start of each mode that has a rank, or None where none is given."""
    order = len(labels.dims)
    if isinstance(init, Model):
        same_dims = set(init.factors) == set(labels.dims)
        init = init.factors if same_dims else list(init.factors.values())
    elif isinstance(factors := getattr(init, "factors", None), list | tuple):
        # A TensorLy tensor. The solvers find the components' sizes, or the core, anew.
        init = factors
    if isinstance(init, Mapping):
        by_position = labels.by_position(init, "init")
        init = [by_position.get(mode) for mode in range(order)]
    if not isinstance(init, Sequence | np.ndarray) or len(init) != order:
        raise refusal("bad_init", order=order)
    return [
        None if given is None or rank is None else given_matrix(given, labels, mode, rank, "init")
        for mode, (given, rank) in enumerate(zip(init, ranks, strict=True))
    ]
