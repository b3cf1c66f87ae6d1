"""Checking the options that say where a solver starts and when it stops."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import pack
from cpkit.algebra.sparse import Sparse
from cpkit.array_types import Array
from cpkit.errors import refusal, unknown
from cpkit.models.declared import OF_THE_SEARCH, Asked
from cpkit.models.fitting.data import FitData
from cpkit.models.inputs.alignment import given_matrix
from cpkit.models.inputs.compressed import tucker_ranks
from cpkit.models.inputs.labels import Labels
from cpkit.models.registry import solvers_of
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice, followed_by
from cpkit.search.runs import SearchOptions
from cpkit.search.workers import Workers

Start = str | Model | Sequence[ArrayLike | None] | Mapping[Any, ArrayLike]

# Starts on a core are cheap, and with ten the recovery in docs/benchmarks.md was measured.
_AUTO_STARTS = 10
# A sparse tensor has no core. Its starts share this many non-zeros times components: a few seconds.
_SPARSE_WORK = 3_000_000
# The options that go into `SearchOptions` as they are, once they have passed their checks.
_AS_ASKED = {field.name for field in fields(SearchOptions)} & {own.name for own in OF_THE_SEARCH}


def read_search(data: FitData[Any], asked: Asked, usual_core: object = None) -> dict[str, Any]:
    """Return the fields of `SearchOptions`. ``usual_core`` is what ``compress=True`` means."""
    solver, init, n_starts = asked["solver"], asked["init"], asked["n_starts"]
    if not isinstance(solver, str) or solver not in solvers_of(asked["model"]):
        raise unknown("solver", solver, solvers_of(asked["model"]))
    if isinstance(init, str) and init not in ("svd", "random"):
        notice = unknown("init", init, ("svd", "random")).notice
        raise refusal(followed_by(notice, Notice("or_a_model")))
    if n_starts is None:
        n_starts = _AUTO_STARTS if solver == "auto" and isinstance(init, str) else 1
        if isinstance(data.x, Sparse):
            n_starts = min(
                n_starts, max(1, _SPARSE_WORK // (data.x.flat.size * int(asked["rank"])))
            )
    if asked["keep_all"] and data.robust is not None:
        raise refusal("keep_all_robust")
    compress, method = asked["compress"], "tucker3"
    if data.compressed is not None:
        if compress is not None:
            raise refusal("compressed_twice")
        compress, method = data.compressed.ranks, data.compressed.method
    if compress is not None and compress is not False:
        compress = tucker_ranks(usual_core if compress is True else compress, data.labels)
    return {name: asked[name] for name in _AS_ASKED} | {
        "n_starts": n_starts,
        # The kernels count in 64 bits.
        "max_iter": min(asked["max_iter"], 2**62),
        "compress": compress,
        "compress_method": method,
        "workers": Workers(asked["n_jobs"]),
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
