"""What is measured of the fit at one rank."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cpkit.algebra.types import Array
from cpkit.errors import InputError
from cpkit.models.compression import compress_for_search
from cpkit.solvers.auto import EXTRA_CORE_RANK
from cpkit.validate.resampling import compare_halves, groups_of
from cpkit.validate.subject import Subject
from cpkit.validate.task import Task

logger = logging.getLogger(__name__)

MEASURES = ("fit_percent", "core_consistency", "starts_agreeing", "triple_cosine", "split_half")
_SAME_OPTIMUM = 1e-4
_FOLDS, _FEWEST_FOLDS, _ENOUGH_HELD_OUT = 10, 3, 5000
# A fold only has to show whether a component predicts, so it need not be polished.
_QUICK: dict[str, Any] = {"n_starts": 3, "tol": 1e-6, "max_iter": 300}


@dataclass
class Evidence:
    """``errors`` has each held-out cell's squared error, and NaN for those of outlying samples."""

    rank: Any
    model: Any = None
    measures: dict[str, float] = field(default_factory=dict)
    errors: Array = field(default_factory=lambda: np.empty(0))
    squares: Array = field(default_factory=lambda: np.empty(0))
    doubts: list[str] = field(default_factory=list)
    refusal: str = ""


def with_shared_core(task: Task, highest: int) -> Task:
    """Compress once for all ranks, where every fit would search on a core of the same data."""
    changes_data = ("robust", "preprocess", "weights", "uncertainties", "compress")
    given = (task.options.get(name) for name in changes_data)
    if task.kind != "parafac" or task.options.get("solver", "auto") != "auto":
        return task
    if (
        any(value is not None and value is not False for value in given)
        or "compress" in task.options
    ):
        return task
    return replace(task, x=compress_for_search(task.x, highest + EXTRA_CORE_RANK))


def _held_out(subject: Subject) -> tuple[Array, Array]:
    """Return the squared errors of predicting held-out cells, and those cells' own squares."""
    samples = subject.by_sample(subject.data)
    ends = np.cumsum([sample.size for sample in samples])
    values = np.concatenate([sample.ravel() for sample in samples])
    random = np.random.default_rng([subject.task.options.get("seed", 0), 3])
    folds = random.permutation(len(values)) % _FOLDS
    used = min(_FOLDS, max(_FEWEST_FOLDS, math.ceil(_ENOUGH_HELD_OUT * _FOLDS / len(values))))
    predicted = np.full(len(values), np.nan)
    for fold in range(used):
        blanked = np.split(np.where(folds == fold, np.nan, values), ends[:-1])
        cells = [blanked[row].reshape(samples[row].shape) for row in subject.rows]
        fitted = subject.by_sample(subject.refit(subject.rows, cells, **_QUICK).reconstruct())
        for row, sample in zip(subject.rows, fitted, strict=True):
            own = slice(ends[row] - sample.size, ends[row])
            np.copyto(predicted[own], sample.ravel(), where=folds[own] == fold)
    weights = 1.0 if subject.weights is None else np.ravel(subject.by_sample(subject.weights))
    return (weights * (values - predicted) ** 2)[folds < used], (weights * values**2)[folds < used]


def _unless_refused(measure: Callable[[], Any], name: str, evidence: Evidence) -> Any:
    try:
        return measure()
    except InputError as error:
        evidence.doubts.append(f"{name} could not be made: {error}")
        return None


def _of_starts(model: Any) -> dict[str, float]:
    starts = model.starts
    losses, best = starts["sse"].values, int(starts["best"].values.argmax())
    measures = {}
    if len(losses) > 1:
        same = losses <= losses[best] * (1 + _SAME_OPTIMUM) + 1e-12 * model._counted_total
        measures["starts_agreeing"] = float(same.mean())
    if "triple_cosine" in starts:
        measures["triple_cosine"] = float(starts["triple_cosine"][best])
    return measures


def gather(
    task: Task, rank: Any, split: Any, *, cross_validate: bool, fitter: Task | None = None
) -> Evidence:
    """Fit one rank, by ``fitter`` if given, and measure all that the model allows."""
    try:
        model, doubts = (fitter or task).fit_noting(rank)
    except InputError as error:
        return Evidence(rank, refusal=str(error))
    evidence = Evidence(
        rank, model, {"fit_percent": model.inlier_fit_percent} | _of_starts(model), doubts=doubts
    )
    if task.kind == "mcr" or not (
        subject := _unless_refused(lambda: Subject(task, model, rank), "Refits", evidence)
    ):
        return evidence
    if task.kind in ("parafac", "parafac2"):
        weighting = {key: task.options.get(key) for key in ("weights", "uncertainties")}
        evidence.measures["core_consistency"] = model.core_consistency(task.x, **weighting)
    # Fewer samples than components in a half cannot be expected to tell them apart.
    widest = max((matrix.shape[1] for matrix in subject.loadings.values()), default=math.inf)
    if split is not None and len(subject.rows) >= 2 * max(widest, 2):
        if not (isinstance(split, str) and split in ("random", "alternating")):
            groups_of(subject, split)  # A mistyped group is the user's to mend, and no mere doubt.
        halves = _unless_refused(lambda: compare_halves(subject, split), "Split halves", evidence)
        if halves is not None:
            evidence.measures["split_half"] = float(halves.min(["mode", "component"]).median())
    takes_gaps = task.kind != "indscal" and task.options.get("solver") not in ("atld", "swatld")
    if (
        cross_validate
        and takes_gaps
        and (held := _unless_refused(lambda: _held_out(subject), "Cross-validation", evidence))
    ):
        evidence.errors, evidence.squares = held
    return evidence
