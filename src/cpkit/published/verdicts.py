"""Judging each published claim by our estimate's interval."""

import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import pandas as pd

from cpkit.published.catalogue import Claim, Source
from cpkit.published.measures import OF_FITS, OF_MODELS, OF_PAIRS
from cpkit.published.results import Results, select, side_by_side
from cpkit.study import intervals
from cpkit.study.intervals import Estimate

REPRODUCED, DIFFERS, TOO_FEW = "reproduced", "differs", "too few replicates to say"
OTHER_DESIGN = "This run lacks the paper's tensor size or some of its conditions."
NO_INTERVAL = "There are too few fits to give an interval."
NEARLY_IN = "Our value agrees, but its interval reaches past the range that agrees."
NEARLY_OUT = "Our value does not agree, but its interval reaches into the range that does."
UNEXPLAINED = "No cause was found."
MISPRINT, PER_MILLE = "likely misprint", 10
AS_PER_MILLE = "The printed value agrees with ours if it is read as per mille, and not as percent."

Region = tuple[float, float]


def _number(published: Any) -> float:
    """Read a number, or the quotient of two printed times."""
    numerator, _, denominator = str(published).partition("/")
    return float(numerator) / float(denominator or 1)


def _around(published: Any, margin: float) -> Region:
    return _number(published) - margin, _number(published) + margin


def _open_ended(ends: list[float | None]) -> Region:
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high


# What counts as agreeing with a published value. docs/published.md gives the reasons.
RULES: dict[str, Callable[[Any], Region]] = {
    "digits": lambda p: _around(p, 10.0 ** int(Decimal(str(p)).as_tuple().exponent)),
    "loss": lambda p: _around(p, 1e-4 * p),
    "iterations": lambda p: _around(p, 0.05 * p),
    "rate": lambda p: _around(p, max(2.0, 0.2 * min(p, 100 - p))),
    "rare": lambda p: _around(100 * _number(p), 0.5),
    "time": lambda p: (_number(p) / 1.25, _number(p) * 1.25),
    "count": lambda p: (p, p),
    "range": _open_ended,
}


def verdict(estimate: Estimate, region: Region) -> str:
    """Say whether the interval lies wholly inside the region, wholly outside it, or neither."""
    if region[0] <= estimate.low and estimate.high <= region[1]:
        return REPRODUCED
    if estimate.high < region[0] or region[1] < estimate.low:
        return DIFFERS
    return TOO_FEW


def _printed(claim: Claim) -> float:
    """Return the published number in the unit of ours, or NaN for a statement."""
    if claim.rule == "range":
        return math.nan
    return (100 if claim.rule == "rare" else 1) * _number(claim.published)


def _stated(claim: Claim) -> str:
    if claim.rule == "range":
        low, high = claim.published
        return f"≤ {high}" if low is None else f"≥ {low}" if high is None else f"{low} to {high}"
    if "/" in str(claim.published):
        return f"{_printed(claim):.3g} ({claim.published})"
    return str(claim.published)


def _case(where: Mapping[str, Any]) -> str:
    words = {"rank": "R = {}", "components": "F = {}", "congruence": "congruence {}"}
    parts = [text.format(where[key]) for key, text in words.items() if key in where]
    if "extra" in where:
        parts.append("F = R + 1" if where["extra"] else "F = R")
    if "fraction" in where:
        kind = where["outliers"].replace("_", " ")
        parts.append(f"{where['fraction']:.0%} {kind}" if where["fraction"] else "clean")
    return ", ".join([*parts, *(where[key] for key in ("compression", "model") if key in where)])


def _estimate(results: Results, source: Source, claim: Claim) -> tuple[Estimate, bool]:
    """Return our estimate, and whether it comes from the paper's own design."""
    if claim.study is None:
        return intervals.exact(OF_MODELS[claim.measure](results, claim)), True
    fits = results.scores(claim.study, **claim.where)
    design = {k: v for k, v in source.designs.get(claim.study, {}).items() if k not in claim.where}
    within = select(fits, design)
    conditions = math.prod(map(len, design.values()))
    as_published = not design or len(within.drop_duplicates(list(design))) == conditions
    fits, others = within if as_published else fits, fits
    if claim.against:
        others = results.scores(claim.study, **{**claim.where, **claim.against})
        fits, others = side_by_side(fits, others)
    if fits.empty:
        return Estimate(math.nan), False
    if claim.against:
        estimate = OF_PAIRS[claim.measure](fits, others, str(claim.column))
    else:
        estimate = OF_FITS[claim.measure](fits[claim.column])
    if claim.is_timing:
        counts = (f"{rows['total_iter'].median():.0f}" for rows in (fits, others))
        estimate = estimate._replace(iterations=" / ".join(counts))
    return estimate, as_published


def _why_undecided(estimate: Estimate, region: Region) -> str:
    if not math.isfinite(estimate.high - estimate.low):
        return NO_INTERVAL
    return NEARLY_IN if region[0] <= estimate.value <= region[1] else NEARLY_OUT


def _row(results: Results, source: Source, claim: Claim) -> dict[str, Any]:
    estimate, as_published = _estimate(results, source, claim)
    region = RULES[claim.rule](claim.published)
    found, per_mille, note = TOO_FEW, TOO_FEW, OTHER_DESIGN
    if as_published:
        found = verdict(estimate, region)
        per_mille = verdict(estimate, (region[0] / PER_MILLE, region[1] / PER_MILLE))
        misprinted = claim.also_per_mille and per_mille == REPRODUCED
        note = {
            REPRODUCED: "",
            DIFFERS: AS_PER_MILLE if misprinted else claim.why or UNEXPLAINED,
            TOO_FEW: _why_undecided(estimate, region),
        }[found]
    return {
        "source": source.name,
        "item": source.items[claim.item].title,
        "quantity": claim.quantity.format(**claim.where),
        "case": _case(claim.where),
        "published": _stated(claim),
        "agrees_from": region[0],
        "agrees_to": region[1],
        "ours": estimate.value,
        "low": estimate.low,
        "high": estimate.high,
        "n": estimate.n,
        "iterations": estimate.iterations,
        "verdict": found,
        "note": note,
        "kind": "timing" if claim.is_timing else "result",
        "as_per_mille": per_mille if claim.also_per_mille else "",
        "rule": claim.rule,
        "printed": _printed(claim),
        "solver": claim.where.get("solver", ""),
    }


def judged(results: Results, source: Source, claims: Iterable[Claim]) -> pd.DataFrame:
    """Return one row for each of these claims of a source."""
    return pd.DataFrame([_row(results, source, claim) for claim in claims])


def judge(results: Results, sources: Iterable[Source]) -> pd.DataFrame:
    """Return one row for each claim of these sources."""
    return pd.concat([judged(results, s, s.claims) for s in sources if s.claims], ignore_index=True)
