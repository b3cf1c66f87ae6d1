"""From the evidence at each rank to a suggestion, with its reasons."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr

from cpkit.models.calling import FitCall
from cpkit.models.cp.count_result import CountModel
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.validate.evidence import MEASURES, Evidence, first_refusal, is_large
from cpkit.validate.inner_filter import find_inner_filter
from cpkit.validate.troubles import troubles_of
from cpkit.validate.weighing import (
    CONSISTENT_CORE,
    CONVINCING_CORE,
    MOST_PLAUSIBLE,
    MOST_SPLITS,
    NO_CORE,
    Standing,
    better_predictors,
    rivals_of,
    standings_of,
    suggested,
)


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
        Whether the evidence leaves any doubt. The reasons say which. Otherwise the answer is firm.
        ``stable`` and ``plausible`` answer its two main questions apart.
    table : Dataset
        The measures of each candidate, NaN where one could not be made.
    models : mapping
        The fits, by rank.
    plausible : tuple
        The ranks that the evidence leaves open, with the suggestion among them.
    troubles : tuple of str
        What makes the rank hard to find in these data, and what to do about it.
    notices : tuple
        The reasons and then the troubles, each with its ``code`` and ``values``.
    """

    rank: Any
    model: Model
    reasons: tuple[str, ...]
    weak: bool
    table: xr.Dataset
    models: Mapping[Any, Model]
    plausible: tuple[Any, ...] = ()
    troubles: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "plausible", self.plausible or (self.rank,))
        object.__setattr__(self, "models", MappingProxyType(dict(self.models)))

    @property
    def stable(self) -> bool | None:
        """Whether halves of the samples give the suggested components, or None if not tried."""
        return is_stable(self.table, self.rank)

    def __reduce__(self) -> tuple[Any, ...]:
        # A read-only view cannot be pickled.
        members = vars(self) | {"models": dict(self.models)}
        return type(self), tuple(members[field.name] for field in fields(self))

    def __repr__(self) -> str:
        heading = f"Suggested rank: {self.rank}" + (", not firm" if self.weak else ", firm")
        heading += "".join(f"\n{line}" for line in verdicts(self.table, self.rank, self.plausible))
        table = (
            self.table.to_dataframe()
            .dropna(axis=1, how="all")
            .to_string(float_format="{:.4g}".format)
        )
        lines = (f"- {line}" for line in (*self.reasons, *self.troubles))
        return "\n".join([heading, *lines, table])


def is_stable(table: xr.Dataset, rank: Any) -> bool | None:
    """Tell from a table of measures whether most splits gave a rank's components in both halves."""
    if "splits_agreeing" not in table or np.isnan(share := table["splits_agreeing"].sel(rank=rank)):
        return None
    return bool(share >= MOST_SPLITS)


def verdicts(table: xr.Dataset, rank: Any, plausible: Sequence[Any]) -> Iterator[Notice]:
    """Say apart whether the components are stable, and whether another rank is possible."""
    if (stable := is_stable(table, rank)) is not None:
        row = table.sel(rank=rank)
        count = round(row["n_splits"].item())
        agreeing = round(count * row["splits_agreeing"].item())
        yield Notice(
            "components_stable" if stable else "components_unstable", agreeing=agreeing, count=count
        )
    others = [other for other in plausible if other != rank]
    yield Notice("other_ranks_possible", ranks=others) if others else Notice("no_other_rank")


def _error_percents(fitted: Sequence[Evidence]) -> dict[int, float]:
    """Compare the ranks on the cells that all of them predicted, each without its failed folds."""
    tested = [evidence for evidence in fitted if len(evidence.errors)]
    shared = ~np.isnan(sum(evidence.errors for evidence in tested))
    pairs = ((evidence, shared & np.isfinite(evidence.errors)) for evidence in tested)
    return {e.rank: 100 * e.errors[c].sum() / e.squares[c].sum() for e, c in pairs if c.any()}


def weak_evidence(*doubts: Notice) -> Notice:
    """Return the reason that stands for one or more doubts about a rank."""
    return Notice("weak_evidence", doubts=list(doubts))


def _splits(standing: Standing) -> Notice:
    count = round(standing.evidence.measures["n_splits"])
    if not standing.splits:
        return Notice("no_splits", count=count)
    agreeing = round(standing.splits * count)
    return Notice("some_splits", agreeing=agreeing, count=count, are_few=not standing.halves_agree)


def _faults(standing: Standing) -> Iterator[Notice]:
    """Say why a rank that is not supported will not do."""
    small_gain = Notice("small_gain", percent=standing.gain)
    if not standing.adds_signal and not len(standing.evidence.errors):
        yield small_gain
    elif not standing.adds_signal:
        is_spared = math.isnan(standing.splits) and is_large(standing.evidence)
        yield Notice("predicts_no_better", rank=standing.rank, is_spared=is_spared)
    elif standing.is_degenerate:
        yield Notice("has_cancelling_components")
    else:
        if not standing.is_large:
            yield small_gain
        if standing.core <= NO_CORE:
            yield Notice("has_no_core")
        elif standing.core < CONVINCING_CORE:
            yield Notice("has_low_core", percent=standing.core)
        if math.isnan(standing.splits):
            yield Notice("was_not_split")
        elif not standing.halves_agree:
            yield Notice("has_unlike_halves", splits=_splits(standing))
            if 0 < (count := standing.unstable) < standing.rank:
                yield Notice("has_unstable_components", count=count)


def _support(chosen: Standing, errors: Mapping[int, float]) -> Iterator[Notice]:
    measures, rank = chosen.evidence.measures, chosen.rank
    terms = {"are_counts": isinstance(chosen.evidence.model, CountModel)}
    yield Notice("rank_explains", rank=rank, percent=measures["fit_percent"], **terms)
    if rank in errors and (below := max((r for r in errors if r < rank), default=None)):
        yield Notice(
            "held_out_gain", percent=errors[rank], before=errors[below], lower=below, **terms
        )
    elif rank in errors:
        yield Notice("held_out_error", percent=errors[rank], **terms)
    if chosen.halves_agree:
        yield Notice("halves_agree", splits=_splits(chosen), congruence=measures["split_half"])
    if rank > 1 and chosen.core >= CONSISTENT_CORE:
        yield Notice("core_consistency", percent=chosen.core)


def _doubts_of_fit(chosen: Standing, ranks: Sequence[int]) -> Iterator[Notice]:
    evidence, rank = chosen.evidence, chosen.rank
    if rank == ranks[-1]:
        yield Notice("no_higher_rank", rank=rank)
    if rank > 1 and rank - 1 not in ranks:
        yield Notice("neighbour_not_fitted", rank=rank - 1, is_lower=True)
    if rank < ranks[-1] and rank + 1 not in ranks:
        yield Notice("neighbour_not_fitted", rank=rank + 1, is_lower=False)
    if not len(evidence.errors):
        yield Notice("not_cross_validated")
    if (
        round(evidence.measures.get("starts_agreeing", 0) * evidence.model.starts.sizes["start"])
        == 1
    ):
        yield Notice("one_start")
    if evidence.has_doubt("runaway"):
        yield Notice("has_runaway")
    if not evidence.model.converged:
        yield Notice("has_not_converged")


def _doubts_of_tests(chosen: Standing, is_highest: bool) -> Iterator[Notice]:
    if not chosen.is_supported:
        yield Notice("no_rank_passed", faults=list(_faults(chosen)))
        return
    if math.isnan(chosen.splits):
        if not chosen.is_confirmed:
            yield Notice("no_halves")
    elif not chosen.halves_agree:
        yield Notice("halves_differ", splits=_splits(chosen))
    elif not chosen.is_confirmed:
        yield Notice("low_core")
    if not is_highest and not chosen.is_sharp:
        yield Notice("next_rank_adds", next_percent=chosen.next_gain, percent=chosen.gain)


def _table(everything: Sequence[Evidence], errors: Mapping[int, float]) -> xr.Dataset:
    columns = {name: [e.measures.get(name, np.nan) for e in everything] for name in MEASURES}
    columns["held_out_error"] = [errors.get(e.rank, np.nan) for e in everything]
    return xr.Dataset(
        {name: ("rank", values) for name, values in columns.items()},
        {"rank": [e.rank for e in everything]},
    )


def choose(call: FitCall, gathered: Sequence[Evidence]) -> RankChoice:
    """Suggest the highest rank that the evidence supports, and say how sure that is."""
    everything = sorted(gathered, key=lambda evidence: evidence.rank)
    fitted = [evidence for evidence in everything if not evidence.refusal]
    if not fitted:
        raise first_refusal(everything)
    standings, ranks = standings_of(fitted), [evidence.rank for evidence in fitted]
    chosen, errors = suggested(standings), _error_percents(fitted)
    is_clean = chosen.is_last and chosen.core >= CONVINCING_CORE
    dimming = None if is_clean else find_inner_filter(call, fitted)
    if dimming and not dimming.leaves_noise and dimming.rank < chosen.rank - 1:
        # So far below the rank, dimming can also stand in for real components.
        dimming = None
    if dimming is not None and dimming.leaves_noise:
        chosen, rivals, better, doubts = standings[ranks.index(dimming.rank)], [], [], []
        against = [Notice("dimming_explains", rank=chosen.rank)]
    else:
        rivals = [dimming.rank] if dimming and dimming.rank != chosen.rank else []
        rivals = list(dict.fromkeys(rivals + rivals_of(chosen, standings)))
        better = better_predictors(chosen, standings)
        doubts = list(_doubts_of_tests(chosen, chosen.rank == ranks[-1]))
        higher = [standing for standing in standings if standing.rank > chosen.rank][:2]
        against = [Notice("rank_rejected", rank=s.rank, faults=list(_faults(s))) for s in higher]
    refused = [evidence for evidence in everything if evidence.refusal][:1]
    against += [Notice("rank_refused", rank=e.rank, cause=e.refusal) for e in refused]
    troubles = troubles_of(chosen, standings, dimming)
    plausible = sorted({chosen.rank, *rivals[: MOST_PLAUSIBLE - 1], *better})
    if better:
        best = min(better, key=lambda rank: errors.get(rank, math.inf))
        against.append(
            Notice("higher_predicts_better", rank=best, percent=errors.get(best, math.nan))
        )
    if len(plausible) > 1:
        is_open = not set(rivals) <= set(plausible) or ranks[-1] in better
        doubts.insert(0, Notice("several_plausible", ranks=plausible, is_open=is_open))
    doubts += _doubts_of_fit(chosen, ranks)
    reasons = (*_support(chosen, errors), *against, *map(weak_evidence, doubts))
    return RankChoice(
        chosen.rank,
        chosen.evidence.model,
        tuple(map(str, reasons)),
        bool(doubts or troubles),
        _table(everything, errors),
        {evidence.rank: evidence.model for evidence in fitted},
        tuple(plausible),
        tuple(map(str, troubles)),
        (*reasons, *troubles),
    )
