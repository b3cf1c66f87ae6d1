"""Stage: the page of the published results, with our value beside each printed one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.tables import as_text
from cpkit.published import conclusions as short
from cpkit.published.catalogue import Item, source
from cpkit.published.results import Inputs, Results
from cpkit.published.verdict_pages import KINDS, origin_of
from cpkit.published.verdicts import judge
from cpkit.report.pages import render


def _claims(verdicts: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for row, outcome in zip(verdicts.itertuples(), short.outcomes(verdicts), strict=True):
        digits = short.digits_for(row.agrees_from, row.agrees_to)
        interval = "" if row.low == row.high else short.span(row.low, row.high, digits)
        rows.append(
            {"Quantity": row.quantity, "Case": row.case, "Printed": row.published}
            | {"Ours": as_text(float(row.ours), digits), "Interval": interval, "Verdict": outcome}
        )
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]


def run(
    inputs: Inputs, tables: Sequence[PathLike], names: Sequence[str], scale: str, output: PathLike
) -> None:
    """Write the page. ``tables`` are the items' CSV files, and the figures lie beside them."""
    results, sources = Results(inputs), list(map(source, names))
    verdicts = judge(results, sources)
    files = {f"{path.parent.name}/{path.stem}": path for path in map(Path, tables)}

    def entry(item: Item) -> tuple[Any, ...]:
        stem = f"{item.source}/{item.name}"
        own = verdicts[(verdicts["source"] == item.source) & (verdicts["item"] == item.title)]
        return item, stem, pd.read_csv(files[stem]) if stem in files else None, _claims(own)

    parts = [
        {"citation": own.citation, "conclusions": short.conclusions(results, own)}
        | {"entries": list(map(entry, own.items.values()))}
        for own in sources
    ]
    kinds = dict(list(verdicts.groupby("kind")))
    counts = {KINDS[str(kind)][0]: short.counts(rows, sources) for kind, rows in kinds.items()}
    tally = short.outcomes(kinds["result"]).value_counts()
    outcomes = ", ".join(f"{outcome}: {count}" for outcome, count in tally.items())
    lead = (
        f"The sources print {tally.sum()} results that can be checked. Our verdicts are {outcomes}."
    )
    page = {"lead": lead, "scale": scale, "counts": counts, "sources": parts}
    write_bytes(output, render("published.html", **page, **origin_of(results, sources)))
