"""From the evidence at each rank to a suggestion, with its reasons."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import InputError
from cpkit.models.results.runaway import OUT_OF_PROPORTION
from cpkit.search.runs import DEGENERATE_COSINE
from cpkit.validate.evidence import MEASURES, Evidence

STABLE_HALVES, CONSISTENT_CORE = 0.95, 50.0
_STANDARD_ERRORS = 2.0
# In percent of the data. Real data always hold a faint further component, such as scatter.
_LEAST_GAIN, _LEAST_UNTESTED_GAIN = 0.1, 2.0
_NO_NOISE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class RankChoice:
    """A suggested rank, and what it rests on.

    Attributes
    ----------
    rank : int or tuple of int
        The suggestion.
    model : Model
        The fit at that rank.
    reasons : tuple of str
        Why, in sentences.
    weak : bool
        Whether the evidence leaves doubt. The reasons say which.
    table : Dataset
        The measures of each candidate, NaN where one could not be made.
    models : mapping
        The fits, by rank.
    """

    rank: Any
    model: Any
    reasons: tuple[str, ...]
    weak: bool
    table: xr.Dataset
    models: Mapping[Any, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "models", MappingProxyType(dict(self.models)))

    def __reduce__(self) -> tuple[Any, ...]:
        # A read-only view cannot be pickled.
        members = vars(self) | {"models": dict(self.models)}
        return type(self), tuple(members[field.name] for field in fields(self))

    def __repr__(self) -> str:
        heading = f"Suggested rank: {self.rank}" + (", on weak evidence" if self.weak else "")
        table = (
            self.table.to_dataframe()
            .dropna(axis=1, how="all")
            .to_string(float_format="{:.4g}".format)
        )
        return "\n".join([heading, *(f"- {reason}" for reason in self.reasons), table])


def _predicts_better(errors: Array, rival: Array, squares: Array) -> bool:
    gains = (rival - errors)[np.isfinite(rival + errors)]
    if len(gains) < 2 or gains.mean() <= _NO_NOISE * np.nanmean(squares):
        return False
    return bool(gains.mean() > _STANDARD_ERRORS * gains.std() / math.sqrt(len(gains)))


def _error_percents(fitted: Sequence[Evidence]) -> dict[int, float]:
    """Compare the ranks on the cells that all of them predicted."""
    tested = [evidence for evidence in fitted if len(evidence.errors)]
    shared = np.isfinite(sum(evidence.errors for evidence in tested))
    if not tested or not shared.any():
        return {}
    return {e.rank: 100 * e.errors[shared].sum() / e.squares[shared].sum() for e in tested}


def _gain(evidence: Evidence, lower: Sequence[Evidence], errors: Mapping[int, float]) -> float:
    """Return the percent of the data that this rank adds. Robust fits differ in their samples."""
    if all(e.rank in errors for e in (evidence, *lower)):
        return min((errors[e.rank] for e in lower), default=100.0) - errors[evidence.rank]
    return evidence.measures["fit_percent"] - max(
        (e.measures["fit_percent"] for e in lower), default=0.0
    )


def _objection(evidence: Evidence, lower: Sequence[Evidence], gain: float) -> str:
    """Say why a rank will not do, or nothing."""
    measures, tested = evidence.measures, bool(len(evidence.errors))
    halves, core = measures.get("split_half", math.nan), measures.get("core_consistency", math.nan)
    if tested:
        rivals = [e.errors for e in lower if len(e.errors)] or [evidence.squares]
        if not all(_predicts_better(evidence.errors, rival, evidence.squares) for rival in rivals):
            return "predicts held-out cells no better than " + (
                "a lower rank" if lower else "zeros"
            )
    elif gain < min(_LEAST_UNTESTED_GAIN, max(_LEAST_GAIN, 100 - measures["fit_percent"])):
        return f"adds only {gain:.2g}% to the fit"
    if measures.get("triple_cosine", 0.0) < DEGENERATE_COSINE:
        return "has components that cancel each other"
    if halves >= STABLE_HALVES:
        return ""
    unconfirmed = (
        "" if math.isnan(halves) else f", and two halves of the samples agree only to {halves:.2f}"
    )
    if gain < _LEAST_GAIN:
        return f"adds only {gain:.2g}% of the data{unconfirmed}"
    if core < CONSISTENT_CORE:
        return (
            f"has a core consistency of {core:.0f}%{unconfirmed}"
            if core > -100
            else f"has no core consistency{unconfirmed}"
        )
    return ""


def _support(chosen: Evidence, errors: Mapping[int, float], ranks: Sequence[int]) -> list[str]:
    measures, rank = chosen.measures, chosen.rank
    reasons = [f"Rank {rank} explains {measures['fit_percent']:.2f}% of the data."]
    if rank in errors:
        below = [r for r in ranks if r < rank and r in errors]
        against = f", against {errors[below[-1]]:.3g}% at rank {below[-1]}" if below else ""
        reasons.append(
            f"Its error on held-out cells is {errors[rank]:.3g}% of their sum of squares{against}."
        )
    if (halves := measures.get("split_half", 0)) >= STABLE_HALVES:
        reasons.append(
            f"Two halves of the samples give the same components (congruence {halves:.3f})."
        )
    if rank > 1 and (core := measures.get("core_consistency", 0)) >= CONSISTENT_CORE:
        reasons.append(f"Its core consistency is {core:.0f}%.")
    return reasons


def _weaknesses(
    chosen: Evidence,
    fitted: Sequence[Evidence],
    objections: Mapping[int, str],
    errors: Mapping[int, float],
) -> list[str]:
    measures, rank, ranks = chosen.measures, chosen.rank, [e.rank for e in fitted]
    halves = measures.get("split_half", math.nan)
    better = [
        r
        for r in ranks
        if r > rank
        and errors.get(r, math.inf) < 0.7 * errors.get(rank, 0)
        and errors[rank] - errors[r] > _LEAST_GAIN
    ]
    doubts = {
        f"no rank passed the checks, and even this one {objections[rank]}": objections[rank],
        f"no higher rank than {rank} was fitted, and one might do better": rank == ranks[-1],
        f"rank {rank - 1} was not fitted, and might do as well": rank > 1 and rank - 1 not in ranks,
        "there was no cross-validation": rank not in errors,
        "no split halves were compared, as happens with few samples": math.isnan(halves),
        f"two halves of the samples agree only to {halves:.2f}": halves < STABLE_HALVES,
        "only one start found this fit": round(
            measures.get("starts_agreeing", 0) * chosen.model.starts.sizes["start"]
        )
        == 1,
        "a component runs away inside the gaps, so its size means nothing": any(
            OUT_OF_PROPORTION in doubt for doubt in chosen.doubts
        ),
        "the fit did not converge": not chosen.model.converged,
        f"rank {min(better, default=0)} predicts much better, so the data hold more": better,
    }
    return [f"The evidence is weak: {text}." for text, holds in doubts.items() if holds]


def choose(gathered: Sequence[Evidence]) -> RankChoice:
    """Suggest the highest rank against which there is no objection."""
    everything = sorted(gathered, key=lambda evidence: evidence.rank)
    fitted = [evidence for evidence in everything if not evidence.refusal]
    if not fitted:
        raise InputError(everything[0].refusal)
    errors = _error_percents(fitted)
    objections = {
        e.rank: _objection(e, fitted[:i], _gain(e, fitted[:i], errors))
        for i, e in enumerate(fitted)
    }
    chosen = ([e for e in fitted if not objections[e.rank]] or fitted[:1])[-1]
    reasons = _support(chosen, errors, list(objections))
    higher = ((rank, text) for rank, text in objections.items() if rank > chosen.rank)
    reasons += [f"Rank {rank} {text}." for rank, text in itertools.islice(higher, 2)]
    reasons += [f"Rank {e.rank} could not be fitted: {e.refusal}" for e in everything if e.refusal][
        :1
    ]
    weaknesses = _weaknesses(chosen, fitted, objections, errors)
    columns = {name: [e.measures.get(name, np.nan) for e in everything] for name in MEASURES}
    columns["held_out_error"] = [errors.get(e.rank, np.nan) for e in everything]
    table = xr.Dataset(
        {name: ("rank", values) for name, values in columns.items()},
        {"rank": [e.rank for e in everything]},
    )
    models = {evidence.rank: evidence.model for evidence in fitted}
    return RankChoice(
        chosen.rank, chosen.model, (*reasons, *weaknesses), bool(weaknesses), table, models
    )
