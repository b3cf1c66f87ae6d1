"""Stage: the verdicts as CSV, Markdown, LaTeX and HTML, with what made them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.provenance import software
from cpkit.io.tables import as_text, escape_markdown, latex, markdown, write_csv
from cpkit.published.catalogue import Source, source
from cpkit.published.results import Results
from cpkit.published.verdicts import DIFFERS, REPRODUCED, TOO_FEW, judge
from cpkit.report.pages import render

_RULE = (
    "A result is reproduced if our 95% Monte Carlo interval lies within the range that agrees with "
    "the published value, and differs if it lies wholly outside. Otherwise there are too few "
    "replicates to say. Times are ratios between solvers, beside the median iterations of both."
)


class Section(NamedTuple):
    """One source's verdicts. The table refers to the notes by number."""

    title: str
    notes: list[str]
    table: pd.DataFrame


def _span(low: float, high: float, digits: int) -> str:
    first, last = as_text(low, digits), as_text(high, digits)
    if math.isinf(low) or math.isinf(high):
        return f"≤ {last}" if math.isfinite(high) else f"≥ {first}" if math.isfinite(low) else ""
    return first if first == last else f"{first} to {last}"


def _shown(row: Any, notes: list[str]) -> dict[str, str]:
    # A narrow range needs more digits to show which side of it a value is on.
    width, size = row.agrees_to - row.agrees_from, max(abs(row.agrees_from), abs(row.agrees_to))
    digits = max(3, 2 + int(math.log10(size / width))) if 0 < width < math.inf else 3
    return {
        "Item": row.item,
        "Quantity": row.quantity,
        "Case": row.case,
        "Published": row.published,
        "Agrees": _span(row.agrees_from, row.agrees_to, digits),
        "Ours": as_text(float(row.ours), digits),
        "Interval": "" if row.low == row.high else _span(row.low, row.high, digits),
        "n": str(row.n),
        "Iterations": row.iterations,
        "Verdict": "too few" if row.verdict == TOO_FEW else row.verdict,
        "Note": str(notes.index(row.note) + 1) if row.note else "",
    }


def _section(title: str, rows: pd.DataFrame) -> Section:
    notes = [note for note in rows["note"].unique() if note]
    table = pd.DataFrame(_shown(row, notes) for row in rows.itertuples())
    return Section(title, notes, table.loc[:, (table != "").any()])


def _counts(verdicts: pd.DataFrame, sources: Sequence[Source]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Source": entry.citation}
        | {
            name.capitalize(): int(
                (verdicts["verdict"][verdicts["source"] == entry.name] == name).sum()
            )
            for name in (REPRODUCED, DIFFERS, TOO_FEW)
        }
        for entry in sources
        if entry.claims
    )


def _origin(results: Results, sources: Sequence[Source]) -> dict[str, Any]:
    """Return each study's size and cost, its config, and the software of its fits."""
    stored = {name: results.stored(name) for entry in sources for name in entry.studies}
    studies = pd.DataFrame(
        {"Study": name, "Replicates": settings["config"].get("replicates", 1)}
        | {"Fits": settings["fits"], "Failed and left out": settings["failed"]}
        | {"CPU time of the fits (s)": table["cpu_seconds"].sum()}
        for name, (table, settings) in stored.items()
    )
    used = [entry for _, settings in stored.values() for entry in settings["fitted_with"]]
    configs = {name: settings["config"] for name, (_, settings) in stored.items()}
    config = yaml.safe_dump(configs, sort_keys=False, default_flow_style=None, width=100)
    versions = pd.DataFrame([*used, software()]).drop_duplicates()
    return {"studies": studies, "config": config, "software": versions}


def _markdown(
    lead: list[str], counts: pd.DataFrame, sections: list[Section], origin: Mapping[str, Any]
) -> str:
    parts = [
        "# Verdicts on the published results\n",
        *(f"{escape_markdown(text)}\n" for text in lead),
        markdown(counts),
    ]
    for title, notes, table in sections:
        listed = "".join(f"{n}. {escape_markdown(note)}\n" for n, note in enumerate(notes, 1))
        parts += [f"## {title}\n", listed, markdown(table)]
    parts += ["## Made with\n", markdown(origin["software"])]
    if len(origin["studies"]):
        parts.append(markdown(origin["studies"], 3))
    return "\n".join(filter(None, parts))


def _latex(sections: list[Section]) -> str:
    parts = []
    for title, notes, table in sections:
        listed = " ".join(f"({number}) {note}" for number, note in enumerate(notes, 1))
        parts.append(latex(table, f"Verdicts: {title}.", notes=listed))
    return "\n".join(parts)


def run(
    folder: PathLike, names: Sequence[str], scale: str, seed: int, outputs: Sequence[PathLike]
) -> None:
    """Judge the claims of these sources, and write them in the format of each output."""
    results, sources = Results(folder), [source(name) for name in names]
    verdicts, origin = judge(results, sources), _origin(results, sources)
    grouped = verdicts.groupby("source", sort=False)
    sections = [_section(source(str(name)).citation, rows) for name, rows in grouped]
    lead, counts = [f"Scale: {scale}. Seed: {seed}.", _RULE], _counts(verdicts, sources)
    for path in map(Path, outputs):
        if path.suffix == ".csv":
            write_csv(verdicts, path)
        elif path.suffix == ".md":
            write_bytes(path, _markdown(lead, counts, sections, origin).encode())
        elif path.suffix == ".tex":
            write_bytes(path, _latex(sections).encode())
        else:
            page = {"lead": lead, "counts": counts, "sections": sections, "sources": sources}
            write_bytes(path, render("verdicts.html", **page, **origin))
