"""What is measured of the fit at one rank."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cpkit.array_types import Array
from cpkit.errors import InputError, refusal
from cpkit.models.calling import FitCall
from cpkit.models.cp.result import CPModel
from cpkit.models.cp.solvers.cores import EXTRA_CORE_RANK
from cpkit.models.inputs.compressed import compress_for_search
from cpkit.models.inputs.sparse import sparse_array
from cpkit.models.refitting import Refitter
from cpkit.models.registry import GAPS, SOLVERS
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.search.ahead import expect
from cpkit.validate.held_out import FEWEST_FOLDS, FOLDS, LARGE, QUICK, held_out
from cpkit.validate.resampling import congruences_of_halves, groups_of

logger = logging.getLogger(__name__)

MEASURES = (
    *("fit_percent", "core_consistency", "starts_agreeing", "triple_cosine"),
    *("split_half", "splits_agreeing", "n_splits", "unstable_components", "fewest_samples"),
)
# Murphy et al. (2013).
STABLE_HALVES = 0.95
# Splitting ends once the splits that agree lead or trail the others by this many.
_MOST_SPLITS, _CLEAR_LEAD = 40, 6
# Losses this close are one optimum. A gain must pass so many standard errors, and rounding error.
_SAME_OPTIMUM, _STANDARD_ERRORS, _NO_NOISE = 1e-4, 2.0, 1e-12


@dataclass
class Evidence:
    """``errors`` and ``squares`` are those of `held_out`, and empty if it could not be made."""

    rank: Any
    fitted: Model | None = None
    measures: dict[str, float] = field(default_factory=dict)
    errors: Array = field(default_factory=lambda: np.empty(0))
    squares: Array = field(default_factory=lambda: np.empty(0))
    doubts: list[Notice] = field(default_factory=list)
    refusal: Notice | None = None

    @property
    def model(self) -> Model:
        """The model of a rank that was not refused."""
        assert self.fitted is not None
        return self.fitted

    def has_doubt(self, code: str) -> bool:
        return any(doubt.code == code for doubt in self.doubts)


def first_refusal(gathered: Sequence[Evidence]) -> InputError:
    """Return the error for ranks of which none could be fitted."""
    return refusal(next(evidence.refusal for evidence in gathered if evidence.refusal))


def with_shared_core(call: FitCall, highest: int) -> FitCall:
    """Compress once for all ranks, where every fit would search on a core of the same data."""
    changes_data = ("robust", "preprocess", "weights", "uncertainties", "compress", "penalty")
    given = (call.options.get(name) for name in changes_data)
    if not call.family.takes_compressed or call.options.get("solver", "auto") != "auto":
        return call
    if call.options.get("loss") == "poisson" or sparse_array(call.x) is not None:
        return call
    if (
        any(value is not None and value is not False for value in given)
        or "compress" in call.options
    ):
        return call
    return replace(call, x=compress_for_search(call.x, highest + EXTRA_CORE_RANK))


def _of_halves(refitter: Refitter, split: Any) -> dict[str, float]:
    """Split until it is clear whether most splits give the same components (Wald 1945)."""
    least: list[float] = []
    by_component = []
    for table in congruences_of_halves(refitter, split, _MOST_SPLITS, **QUICK):
        least.append(float(np.nanmin(table)))
        by_component.append(np.fmin.reduce(table, axis=0))
        agreeing = sum(congruence >= STABLE_HALVES for congruence in least)
        if abs(2 * agreeing - len(least)) >= _CLEAR_LEAD:
            break
    return {
        "split_half": float(np.median(least)),
        "splits_agreeing": agreeing / len(least),
        "n_splits": len(least),
        "unstable_components": int((np.median(by_component, axis=0) < STABLE_HALVES).sum()),
    }


def _fewest_samples(refitter: Refitter) -> float:
    """Count the samples that carry the least widespread component, as ``(Σa²)² / Σa⁴``."""
    squares = refitter.model.factors[refitter.dim].values[refitter.rows] ** 2
    shares = squares[:, squares.any(axis=0)] / squares.sum(axis=0)[squares.any(axis=0)]
    return float(1 / (shares**2).sum(axis=0).max(initial=1 / len(squares)))


def _unless_refused(measure: Callable[[], Any], name: str, evidence: Evidence) -> Any:
    try:
        return measure()
    except InputError as error:
        evidence.doubts.append(Notice("check_failed", check=name, cause=error.notice))
        return None


def _of_starts(model: Model) -> dict[str, float]:
    starts = model.starts
    losses, best = starts["sse"].values, int(starts["best"].values.argmax())
    measures = {}
    if len(losses) > 1:
        same = losses <= losses[best] * (1 + _SAME_OPTIMUM) + 1e-12 * model.sum_of_squares
        measures["starts_agreeing"] = float(same.mean())
    if "triple_cosine" in starts:
        measures["triple_cosine"] = float(starts["triple_cosine"][best])
    return measures


def _is_better(errors: Array, rival: Array, squares: Array, margin: float) -> bool:
    shared = np.isfinite(rival + errors)
    gains = rival[shared] - errors[shared]
    if len(gains) < 2 or gains.mean() <= _NO_NOISE * np.nanmean(squares):
        return False
    return bool(gains.mean() > margin * gains.std() / math.sqrt(len(gains)))


def predicts_better(evidence: Evidence, lower: Sequence[Evidence]) -> bool:
    """Tell whether a rank predicts better than all lower ones, or zeros, by two standard errors."""
    rivals = [e.errors for e in lower if len(e.errors)] or [evidence.squares]
    return all(
        _is_better(evidence.errors, rival, evidence.squares, _STANDARD_ERRORS) for rival in rivals
    )


def may_predict_better(evidence: Evidence, lower: Evidence) -> bool:
    """Tell whether a rank leads a lower one by a standard error, which noise seldom does."""
    is_tested = len(evidence.errors) > 0 and len(lower.errors) > 0
    return is_tested and _is_better(evidence.errors, lower.errors, evidence.squares, 1.0)


def is_large(evidence: Evidence) -> bool:
    """Tell whether the data have so many cells that a rank which is ruled out is not split."""
    return FOLDS * len(evidence.errors) >= FEWEST_FOLDS * LARGE


def gather(
    call: FitCall,
    rank: Any,
    split: Any,
    *,
    cross_validate: bool,
    fitter: FitCall | None = None,
    lower: Sequence[Evidence] = (),
) -> Evidence:
    """Fit one rank, by ``fitter`` if given, and measure all that the model allows.

    Large data are not split at a rank that the evidence of ``lower`` ones rules out.
    """
    if cross_validate and call.family.is_multilinear and call.options.get("n_jobs") != 1:
        expect(*["robust"] * bool(call.options.get("robust")), "gaps")
    try:
        model = (fitter or call).fit_quietly(rank)
    except InputError as error:
        return Evidence(rank, refusal=error.notice)
    measures = {"fit_percent": model.inlier_fit_percent} | _of_starts(model)
    evidence = Evidence(rank, model, measures, doubts=list(model.notices))
    if call.family.takes_responses or not (
        refitter := _unless_refused(lambda: Refitter(call, model, rank), "Refits", evidence)
    ):
        return evidence
    if call.family.has_core_consistency and isinstance(model, CPModel):
        weighting: Any = {key: call.options.get(key) for key in ("weights", "uncertainties")}
        # The core is a least-squares one of all cells, and would undo a penalty's shrinking.
        if not (refitter.problem.cells.is_sparse or model.settings.get("penalty")):
            evidence.measures["core_consistency"] = model.core_consistency(call.x, **weighting)
        evidence.measures["fewest_samples"] = _fewest_samples(refitter)
    if split is not None and not (isinstance(split, str) and split in ("random", "alternating")):
        groups_of(refitter, split)  # A mistyped group is the user's to mend, and no mere doubt.
    takes_gaps = call.family.takes_gaps and GAPS in SOLVERS[model.settings["solver"]].supports
    if (
        cross_validate
        and takes_gaps
        and (held := _unless_refused(lambda: held_out(refitter), "Cross-validation", evidence))
    ):
        evidence.errors, evidence.squares = held
        if is_large(evidence) and not predicts_better(evidence, lower):
            return evidence
    # Fewer samples than components in a half cannot be expected to tell them apart.
    widest = max((matrix.shape[1] for matrix in refitter.loadings.values()), default=math.inf)
    if split is not None and len(refitter.rows) >= 2 * max(widest, 2):
        halves = _unless_refused(lambda: _of_halves(refitter, split), "Split halves", evidence)
        evidence.measures |= halves or {}
    return evidence
