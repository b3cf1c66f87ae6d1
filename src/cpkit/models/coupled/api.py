"""`cpkit.coupled`, from its arguments to its result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cpkit.algebra.components import unit_components, upward_signs
from cpkit.algebra.dense import Dense, gram_without, pack
from cpkit.array_types import Mask
from cpkit.constraints.table import FIXED, PARTLY_FIXED
from cpkit.errors import number_in, refusal, whole_number
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.coupled.blocks import by_block, read_blocks
from cpkit.models.coupled.problem import BlockProblem, CoupledFit
from cpkit.models.coupled.result import (
    PRESENT,
    CoupledModel,
    noise_by_cell,
    noise_distances,
    unseen_notices,
)
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.cp.solvers.sweeps import Block
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData, SearchRecord, generalized_cross_validation
from cpkit.models.fitting.outcome import (
    best_model,
    component_notices,
    describe_search,
    with_notices,
)
from cpkit.models.fitting.search import Start, filled_start, given_start, read_search
from cpkit.models.inputs.cells import prepare_cells
from cpkit.models.inputs.constraints import (
    Constraints,
    by_mode,
    describe,
    read_mode,
)
from cpkit.models.inputs.labels import Labels, Mode, checked
from cpkit.models.inputs.preprocessing import Preprocessing, Steps, parts_mode, read_steps
from cpkit.models.results.components import pick_components
from cpkit.models.results.model import check_names
from cpkit.models.results.runaway import cp_runaways, runaway_notices
from cpkit.notices.notice import Notice
from cpkit.search.runs import Run, best_run

# This makes it possible to invert the cosines of components that are the same.
_SINGULAR = 1e-12
# No block's residuals count as smaller than this share of its mean square, which is rounding error.
_LEAST_NOISE = 1e-12


def coupled(
    blocks: Mapping[str, Any],
    rank: int,
    *,
    solver: str = "auto",
    n_starts: int | None = None,
    init: Start = "svd",
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    constraints: Constraints = None,
    block_weights: Mapping[str, float] | None = None,
    components: Mapping[str, Sequence[int]] | None = None,
    preprocess: Steps | Mapping[str, Steps] = None,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    keep_all: bool = False,
) -> CoupledModel:
    """Fit a CP model to each of several tensors and matrices, with one loading for a shared mode.

    Block ``b`` is ``Σ_r w[b, r] a[:, r] ∘ ...`` over its own dimensions. A component whose weight
    ``w[b, r]`` is near zero is one that the block does not have.

    Parameters
    ----------
    blocks : mapping of name to DataArray or DataFrame, or a Dataset
        Blocks share the dimensions that have the same name, and their entries are matched by
        label. An entry that a block lacks is missing there, as NaN cells are.
    rank : int
        The number of components in all blocks together.
    solver : {"auto", "als"}
        Alternating least squares, with momentum or without.
    init : {"svd", "random"}, a model, or matrices by dimension
        The first start. Both words mean a random one here.
    constraints : str or {dimension: constraint or list}, optional
        As for `parafac`.
    block_weights : {block: float}, optional
        Each block is scaled to a sum of squares of 1, and its residuals then count this many times.
    components : {block: list of int}, optional
        The components, counted from 1, that a block may have. By default it may have all.
    preprocess : sequence of steps, or {block: sequence of steps}, optional
        As for `parafac`, for every block or for some.
    sample_mode : str, optional
        The dimension of the samples; by default the first that most blocks have.
    n_starts, seed, tol, max_iter, n_jobs, progress, keep_all
        As for `parafac`.

    Returns
    -------
    CoupledModel
        With ``factors`` by dimension, and ``weights`` by block.

    Warns
    -----
    DegeneracyWarning
        As for `parafac`; if a component lies only in matrices and no constraint makes it unique;
        and if a sample lacks every block that has some component.

    References
    ----------
    Acar, Kolda and Dunlavy (2011); Acar et al. (2014) for components that only some blocks have.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> blocks = {"scans": x, "absorbance": x[:4].sum("emission")}
    >>> model = cpkit.coupled(blocks, 3, constraints="nonneg")
    >>> {name: round(fit, 1) for name, fit in model.block_fit_percent.items()}
    {'scans': 99.9, 'absorbance': 100.0}
    """
    return fit_and_warn("coupled", pose, locals())


def _allowed(given: object, names: Sequence[str], rank: int) -> list[Mask | None]:
    listed = by_block(given, names, "components")
    masks = [
        np.isin(np.arange(rank), pick_components(listed[name], rank)) if name in listed else None
        for name in names
    ]
    if len(listed) == len(names) and not (is_used := np.any(masks, axis=0)).all():  # type: ignore[arg-type]
        raise refusal("component_in_no_block", component=is_used.argmin() + 1)
    return masks


def pose(asked: Asked) -> Posed[CoupledModel]:
    """Take the labels off the arguments of `coupled`."""
    rank = whole_number("rank", asked["rank"], 1)
    pieces, labels = read_blocks(asked["blocks"], asked["sample_mode"])
    check_names(labels, 0)
    names, given = list(pieces), asked["preprocess"]
    steps_of = (
        by_block(given, names, "preprocess")
        if isinstance(given, Mapping)
        else dict.fromkeys(names, given)
    )
    weights = by_block(asked["block_weights"], names, "block_weights")
    blocks, steps, described, parts = [], [], [], set()
    for (name, (values, own)), allowed in zip(
        pieces.items(), _allowed(asked["components"], names, rank), strict=True
    ):
        modes = tuple(map(labels.dims.index, own.dims))
        samples, operations = modes.index(min(modes)), read_steps(steps_of.get(name), own)
        cells = prepare_cells(values, own, operations, samples)
        x = checked(cells.values, own, name)
        scale = math.sqrt(
            number_in("block_weights", weights.get(name, 1), 0, math.inf, "()") / x.total
        )
        blocks.append(Block(x.with_cells(x.array * scale, x.weights), modes, allowed))
        steps.append(cells.preprocessing)
        parts |= {modes[at] for at in [parts_mode(operations)] if at is not None}
        described.append(
            {
                "name": name,
                "modes": list(modes),
                "scale": scale,
                "sample_mode": samples,
                "preprocess": cells.preprocessing._describe(),
                "absent": int((x.slab_counts(samples) == 0).sum()) if 0 in modes else 0,
                "components": None if allowed is None else (np.flatnonzero(allowed) + 1).tolist(),
            }
        )
    _refuse_unobserved(blocks, labels)
    wanted = by_mode(asked["constraints"], labels)
    found = tuple(
        read_mode(wanted.get(m), labels, m, rank, of_parts=m in parts)
        for m in range(len(labels.dims))
    )
    data = FitData(blocks[0].x, Preprocessing((), labels, 0), None, None)
    search, init = read_search(data, asked), asked["init"]
    if not isinstance(init, str):
        start = given_start(init, labels, [rank] * len(found))
        init = filled_start(start, labels.shape, rank, search["seed"])
    options = CPOptions(rank=rank, init=init, constraints=found, **search)
    problem = BlockProblem(tuple(blocks), options, labels.shape)

    def fit() -> CoupledModel:
        solution = problem.solve()
        by_sample = FitData(problem.cells, data.preprocessing, None, None)

        def build(run: Run) -> CoupledModel:
            estimate = _standard_form(solution.estimate_of(run), problem)
            record = SearchRecord(solution.runs, run, loss_is_sse=False)
            return _model(by_sample, problem, estimate, record, described, tuple(steps))

        model = best_model(solution.runs, options, build)
        return with_notices(model, options, _notices(model, problem, best_run(solution.runs)))

    return Posed(fit, problem)


def _refuse_unobserved(blocks: Sequence[Block], labels: Labels) -> None:
    for mode, dim in enumerate(labels.dims):
        counts = sum(x.slab_counts(modes.index(mode)) for x, modes, _ in blocks if mode in modes)
        if len(empty := np.flatnonzero(np.equal(counts, 0))):
            entries = labels.name_entries(mode, empty)
            raise refusal("empty_slab", what="Each block", entries=entries, name="block", dim=dim)


def _standard_form(fit: CoupledFit, problem: BlockProblem) -> CoupledFit:
    """Let the loadings point upward or be as they were fixed, and order the components by size."""
    constraints, sizes, matrices = problem.options.constraints, fit.sizes.copy(), []
    for mode, (matrix, constraint) in enumerate(zip(fit.matrices, constraints, strict=True)):
        scales = np.ones(matrix.shape[1]) if constraint.binds_sign else upward_signs(matrix.T)
        if constraint.code & (FIXED | PARTLY_FIXED):
            given = np.asarray(constraint.known if constraint.matrix is None else constraint.matrix)
            scales = np.where(np.isnan(given[0]), scales, np.vecdot(given.T, matrix.T))
        matrices.append(matrix * scales)
        sizes[[mode in modes for modes in fit.modes]] /= scales
    keeps_order = any(c.binds_order for c in constraints) or any(
        b.components is not None for b in problem.x
    )
    order = np.argsort(-np.linalg.norm(fit.sizes, axis=0) * (not keeps_order), kind="stable")
    return CoupledFit(
        [np.ascontiguousarray(m[:, order]) for m in matrices], fit.modes, sizes[:, order]
    )


def _model(
    data: FitData[Dense],
    problem: BlockProblem,
    fit: CoupledFit,
    record: SearchRecord,
    described: Sequence[dict[str, Any]],
    steps: tuple[Preprocessing, ...],
) -> CoupledModel:
    options, blocks, sse, cells = problem.options, [], 0.0, 0.0
    for b, (own, (x, _, _)) in enumerate(zip(described, problem.x, strict=True)):
        left, count = (
            float(x.residual_squares(pack(fit.of_block(b)), 0).sum()),
            x.slab_counts(0).sum(),
        )
        noise = float(max(left, _LEAST_NOISE * x.total) / count)
        blocks.append(own | {"fit_percent": 100 * (1 - left / x.total), "noise": noise})
        sse, cells = sse + left, cells + count
    squares = data.x.residual_squares(pack([fit.matrices[0], fit.design()]), 0)
    distances = noise_distances(data.x, squares, noise_by_cell(blocks, problem.shape))
    pairs = [
        (c, m) for c, m in zip(options.constraints, fit.matrices, strict=True) if c.matrix is None
    ]
    edf = sum(c.count_parameters(m) - options.rank for c, m in pairs) + int(
        np.count_nonzero(fit.sizes)
    )
    settings = {"rank": options.rank, "blocks": blocks} | describe_search(options, options.init)
    fields = data.result_fields(
        data.judge(squares, distances=distances),
        fit.matrices[0],
        record,
        edf,
        settings | describe(options.constraints),
    )
    # Some blocks may have no samples, and they count too.
    fields["_counted_total"] = total = sum(block.x.total for block in problem.x)
    fields["fit_percent"] = fields["inlier_fit_percent"] = 100 * (1 - sse / total)
    fields["sse"], fields["gcv"] = sse, generalized_cross_validation(sse, cells, edf)
    return CoupledModel(
        _matrices=tuple(fit.matrices),
        _score_signs=options.score_signs(0),
        _sizes=fit.sizes / [[block["scale"]] for block in blocks],
        _steps=steps,
        **fields,
    )


def _open_components(fit: CoupledFit, problem: BlockProblem) -> list[int]:
    """Return the components that only matrices have, unless a constraint may settle them."""
    is_open, can_mix = np.ones(problem.options.rank, bool), np.zeros(problem.options.rank, bool)
    for b, (x, modes, _) in enumerate(problem.x):
        units, sizes = unit_components(pack(fit.of_block(b)))
        # A block needs a component if the others cannot take its place by new loadings in one mode.
        grams = (
            gram_without(units, mode) + _SINGULAR * np.eye(len(sizes)) for mode in range(len(modes))
        )
        inflation = np.max([np.linalg.inv(gram).diagonal() for gram in grams], axis=0)
        if len(modes) > 2 or any(problem.options.on(mode).code for mode in modes):
            is_open &= sizes**2 / inflation <= PRESENT * x.total
        elif (has := sizes**2 > PRESENT * x.total).sum() > 1:
            can_mix |= has
    return list(map(int, np.flatnonzero(is_open & can_mix) + 1))


def _notices(model: CoupledModel, problem: BlockProblem, best: Run) -> Iterator[Notice]:
    fit = model._fit
    yield from component_notices(
        best.triple_cosine, int(fit.sizes.any(axis=0).sum()), problem.options.rank
    )
    if numbers := _open_components(fit, problem):
        yield Notice("only_in_matrices", components=numbers)
    yield from unseen_notices(problem.cells, fit.design(), model._labels)
    for b, (x, _, _) in enumerate(problem.x):
        if x.is_weighted:
            scale, labels = model._blocks[b]["scale"], model._steps[b]._labels
            peaks = np.full(x.shape[0], x.slab_peaks(0).max() / scale)
            matrices = fit._replace(sizes=model._sizes).of_block(b)
            yield from runaway_notices(cp_runaways(matrices, 0, peaks), labels.place)
