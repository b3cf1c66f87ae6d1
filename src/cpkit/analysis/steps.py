"""The steps of an analysis. The command line takes them in turn, and the workflow as jobs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from cpkit.analysis import prediction
from cpkit.analysis.description import rank_text
from cpkit.analysis.spec import Spec
from cpkit.array_types import Array
from cpkit.errors import collected_warnings, refusal
from cpkit.models.calling import FitCall
from cpkit.models.cp.count_result import CountModel
from cpkit.models.refitting import Refitter
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.validate import resampling
from cpkit.validate.choice import choose
from cpkit.validate.evidence import Evidence, first_refusal, gather, with_shared_core
from cpkit.validate.hull import tucker_hull
from cpkit.validate.weighing import NO_CORE

Draws = dict[Hashable, Array]
LEVEL = 0.95


@dataclass
class Decision:
    """The model that the report is about. ``table`` and ``models`` have the candidates."""

    rank: Any
    model: Model
    reasons: list[Notice]
    doubts: list[Notice]
    weak: bool = False
    table: xr.Dataset = field(default_factory=xr.Dataset)
    models: dict[str, Model] = field(default_factory=dict)


def fitter_of(spec: Spec, task: FitCall) -> FitCall:
    """Return the task that fits the candidates. Several share their compression."""
    ranks = list(spec.candidates.values())
    return with_shared_core(task, max(ranks)) if len(ranks) > 1 else task


def assess(
    spec: Spec, task: FitCall, fitter: FitCall, name: str, lower: Sequence[Evidence] = ()
) -> Evidence:
    """Fit and measure one of the candidates."""
    rank, split = spec.candidates[name], spec.split or None
    if isinstance(rank, int) and spec.is_tucker and isinstance(task.x, xr.DataArray):
        rank = [min(rank, length) for length in task.x.shape]
    return gather(
        task, rank, split, cross_validate=len(spec.candidates) > 1, fitter=fitter, lower=lower
    )


def _as_given(evidence: Evidence) -> Decision:
    if evidence.refusal:
        raise refusal(evidence.refusal)
    measures, rank = evidence.measures, evidence.rank
    reasons = [
        Notice(
            "rank_as_asked",
            rank=rank_text(rank),
            percent=measures["fit_percent"],
            are_counts=isinstance(evidence.model, CountModel),
        )
    ]
    if "core_consistency" in measures and rank != 1:
        core = measures["core_consistency"]
        reasons.append(
            Notice("core_consistency", percent=core)
            if core > NO_CORE
            else Notice("no_core_consistency")
        )
    if "split_half" in measures:
        reasons.append(Notice("halves_congruence", congruence=measures["split_half"]))
    return Decision(rank, evidence.model, reasons, evidence.doubts)


def _by_prediction(spec: Spec, task: FitCall, gathered: Sequence[Evidence]) -> Decision:
    """Choose a regression's rank and alpha by cross-validation."""
    fitted = [evidence for evidence in gathered if not evidence.refusal]
    if not fitted:
        raise first_refusal(gathered)
    ranks = [evidence.rank for evidence in fitted]
    table = prediction.validated(spec, task, ranks, spec.options.get("alpha")).table
    chosen = fitted[table.get_index("rank").get_loc(table["best_rank"].item())]
    model, doubts, reasons = chosen.model, chosen.doubts, []
    if len(ranks) > 1:
        reasons.append(Notice("rank_by_prediction", rank=chosen.rank))
    if "alpha" in table.dims:
        options = dict(task.options) | {"alpha": (alpha := table["best_alpha"].item())}
        model = FitCall(task.kind, task.x, options).fit_quietly(chosen.rank)
        doubts = list(model.notices)
        reasons.append(Notice("alpha_by_prediction", alpha=alpha))
    errors = prediction.by_rank(table) if len(ranks) > 1 else xr.Dataset()
    return Decision(chosen.rank, model, reasons, doubts, not table["has_skill"], errors)


def decide(spec: Spec, task: FitCall, gathered: Sequence[Evidence]) -> Decision:
    """Choose among the candidates, or by the hull, which has none beforehand."""
    if spec.by_hull:
        with collected_warnings() as doubts:
            choice = tucker_hull(task.x, max(spec.candidates.values()), **task.options)
    elif task.family.takes_responses and (
        len(gathered) > 1 or ("alpha" in spec.options) != ("alpha" in task.options)
    ):
        return _by_prediction(spec, task, gathered)
    elif len(gathered) == 1:
        return _as_given(gathered[0])
    else:
        choice = choose(task, gathered)
        doubts = next(evidence.doubts for evidence in gathered if evidence.rank == choice.rank)
    reasons, troubles = choice.notices[: len(choice.reasons)], choice.notices[len(choice.reasons) :]
    verdict = [] if choice.weak else [Notice("firm_evidence")]
    return Decision(
        choice.rank,
        choice.model,
        [*reasons, *verdict],
        [*troubles, *doubts],
        choice.weak,
        choice.table,
    )


def resample(subject: Refitter, method: str, part: int, parts: int, count: int) -> Draws:
    """Make one of ``parts`` shares of the jackknife, or of ``count`` resamples of the bootstrap."""
    total = count if method == "bootstrap" else len(subject.rows)
    numbers = np.array_split(np.arange(total), parts)[part].tolist()
    draw = resampling.bootstrap_draws if method == "bootstrap" else resampling.jackknife_draws
    return draw(subject, numbers)


def summarized(subject: Refitter, method: str, parts: Sequence[Draws]) -> xr.Dataset:
    """Join the shares into intervals or influences."""
    draws = {dim: np.concatenate([part[dim] for part in parts]) for dim in subject.loadings}
    if method == "bootstrap":
        return resampling.intervals(subject, draws, LEVEL)
    return resampling.influences(subject, draws)


def methods_of(spec: Spec) -> list[str]:
    """Return the kinds of resampling that were asked for."""
    return [method for method in ("bootstrap", "jackknife") if getattr(spec, method)]
