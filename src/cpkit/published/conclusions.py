"""The short tables that open the verdicts: the counts, the conclusions, and the printed tables."""

import itertools
import math
from collections.abc import Sequence

import pandas as pd

from cpkit.io.tables import as_text
from cpkit.published.catalogue import Source
from cpkit.published.results import Results
from cpkit.published.verdicts import DIFFERS, MISPRINT, REPRODUCED, TOO_FEW, judged

UNDECIDED = "undecided"
_OF_A_CHECK = {REPRODUCED: "confirmed", DIFFERS: "refuted", TOO_FEW: UNDECIDED}
_MOST_SOLVERS_ACROSS = 3
_ALONE = ("Printed", "Ours")


def span(low: float, high: float, digits: int = 3) -> str:
    """Write a range, of which either end may be open."""
    first, last = as_text(float(low), digits), as_text(float(high), digits)
    if math.isinf(low) or math.isinf(high):
        return f"≤ {last}" if math.isfinite(high) else f"≥ {first}" if math.isfinite(low) else ""
    return first if first == last else f"{first} to {last}"


def digits_for(low: float, high: float) -> int:
    """Return enough digits to show on which side of a range a value lies."""
    width, size = high - low, max(abs(low), abs(high))
    return max(3, 2 + int(math.log10(size / width))) if 0 < width < math.inf else 3


def outcomes(verdicts: pd.DataFrame) -> pd.Series:
    """Return the verdicts as the pages word them."""
    misprinted = (verdicts["verdict"] == DIFFERS) & (verdicts["as_per_mille"] == REPRODUCED)
    return verdicts["verdict"].mask(misprinted, MISPRINT).replace(TOO_FEW, UNDECIDED)


def counts(verdicts: pd.DataFrame, sources: Sequence[Source]) -> pd.DataFrame:
    """Count each source's outcomes."""
    citations = {entry.name: entry.citation for entry in sources}
    table = pd.DataFrame(
        {"Source": citations[str(name)]}
        | {
            outcome.capitalize(): int((own == outcome).sum())
            for outcome in (REPRODUCED, MISPRINT, DIFFERS, UNDECIDED)
        }
        for name, own in outcomes(verdicts).groupby(verdicts["source"], sort=False)
    )
    misprints = MISPRINT.capitalize()
    return table if table[misprints].any() else table.drop(columns=misprints)


def held(verdicts: Sequence[str]) -> str:
    """Say whether a conclusion held, from the verdicts on its checks."""
    found = set(verdicts)
    if DIFFERS in found:
        return "no" if found == {DIFFERS} else "in part" if REPRODUCED in found else "not in full"
    return "yes" if found == {REPRODUCED} else UNDECIDED


def _evidence(checks: pd.DataFrame) -> str:
    parts = []
    for quantity, rows in checks.groupby("quantity", sort=False):
        tally = rows["verdict"].map(_OF_A_CHECK).value_counts()
        found = ", ".join(f"{count} {word}" for word, count in tally.items())
        (low, high), *others = rows[["agrees_from", "agrees_to"]].drop_duplicates().to_numpy()
        # Many values that each have another range say nothing when pooled.
        if len(others) < 2 and rows["ours"].notna().any():
            digits = digits_for(low, high)
            expected = "" if others else f", expected {span(low, high, digits)}"
            found = f"{span(rows['ours'].min(), rows['ours'].max(), digits)}{expected} ({found})"
        parts.append(f"{quantity}: {found}.")
    return " ".join(parts)


def conclusions(results: Results, source: Source) -> pd.DataFrame:
    """Return each main conclusion of a source, whether it held, and what was found."""
    checked = {words: judged(results, source, c) for words, c in source.conclusions.items()}
    return pd.DataFrame(
        {"Conclusion": words, "Held": held(rows["verdict"]), "What we found": _evidence(rows)}
        for words, rows in checked.items()
    )


def _columns(solver: str) -> tuple[str, str]:
    return f"{solver}, printed", f"{solver}, ours"


def beside_printed(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Lay out the verdicts on one table of solvers, with our value beside each printed one."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    cells = verdicts[verdicts["solver"] != ""]
    solvers = sorted(set(cells["solver"]))
    across = len(solvers) <= _MOST_SOLVERS_ACROSS
    for cell in cells.itertuples():
        measure = cell.quantity.replace(f", {cell.solver}", "") if across else cell.quantity
        row = rows.setdefault((measure, cell.case), {"Measure": measure, "Case": cell.case})
        digits = digits_for(cell.agrees_from, cell.agrees_to)
        ours, interval = as_text(float(cell.ours), digits), span(cell.low, cell.high, digits)
        printed, own = _columns(cell.solver) if across else _ALONE
        row[printed] = cell.published
        row[own] = ours if interval in ("", ours) else f"{ours} ({interval})"
    columns = itertools.chain(*map(_columns, solvers)) if across else _ALONE
    return pd.DataFrame(rows.values(), columns=["Measure", "Case", *columns]).fillna("")
