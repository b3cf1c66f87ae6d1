"""Stage: the verdicts as CSV, Markdown, LaTeX and HTML, with what made them."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.provenance import software
from cpkit.io.tables import as_text, escape_markdown, latex, markdown, write_csv
from cpkit.plot.saving import rendered
from cpkit.published import conclusions as short, verdict_figure
from cpkit.published.catalogue import Source, source
from cpkit.published.results import Inputs, Results
from cpkit.published.verdicts import TOO_FEW, judge
from cpkit.report.pages import render

_RULE = (
    "A result is reproduced if our 95% Monte Carlo interval lies within the range that agrees with "
    "the published value, and differs if it lies wholly outside. Otherwise it is undecided. A "
    "value that differs as a percentage, but agrees as per mille, is a likely misprint."
)
KINDS = {
    "result": ("Results", "These should come out the same on any computer."),
    "timing": ("Timings", "These ratios of two times depend on the computer and the language."),
}
_EVERY_CLAIM = (
    "The notes give the reason for each claim that was not reproduced. Beside a ratio of times are "
    "the median iterations of both solvers."
)
_DPI = 110


class Part(NamedTuple):
    """One section of the page, in any format. Its table refers to the notes by number."""

    title: str
    level: int = 2
    text: str = ""
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    figure: bool = False


def _shown(row: Any, notes: list[str]) -> dict[str, str]:
    digits = short.digits_for(row.agrees_from, row.agrees_to)
    return {
        "Item": row.item,
        "Quantity": row.quantity,
        "Case": row.case,
        "Published": row.published,
        "Agrees": short.span(row.agrees_from, row.agrees_to, digits),
        "Ours": as_text(float(row.ours), digits),
        "Interval": "" if row.low == row.high else short.span(row.low, row.high, digits),
        "n": str(row.n),
        "Iterations": row.iterations,
        "Verdict": row.verdict.replace(TOO_FEW, short.UNDECIDED),
        "As per mille": row.as_per_mille.replace(TOO_FEW, short.UNDECIDED),
        "Note": str(notes.index(row.note) + 1) if row.note else "",
    }


def _long_table(title: str, rows: pd.DataFrame) -> Part:
    notes = [note for note in rows["note"].unique() if note]
    table = pd.DataFrame(_shown(row, notes) for row in rows.itertuples())
    return Part(title, 3, table=table.loc[:, (table != "").any()], notes=notes)


def _parts(results: Results, sources: Sequence[Source], verdicts: pd.DataFrame) -> Iterator[Part]:
    judged = [(s, verdicts[verdicts["source"] == s.name]) for s in sources if s.claims]
    kinds = [(kind, *words) for kind, words in KINDS.items() if kind in set(verdicts["kind"])]
    for kind, title, text in kinds:
        yield Part(title, 2, text, short.counts(verdicts[verdicts["kind"] == kind], sources))
    yield Part("Published values against ours", figure=True)
    for entry, rows in judged:
        yield Part(entry.citation, table=short.conclusions(results, entry))
        for name, legend in entry.beside.items():
            title = entry.items[name].title
            table = short.beside_printed(rows[rows["item"] == title])
            yield Part(f"{title}, printed and ours", 3, legend, table)
    yield Part("Every claim", text=_EVERY_CLAIM)
    for entry, rows in judged:
        for kind, own in rows.groupby("kind"):
            yield _long_table(f"{entry.citation}: {KINDS[str(kind)][0].lower()}", own)


def origin_of(results: Results, sources: Sequence[Source]) -> dict[str, Any]:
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


def _markdown(parts: Sequence[Part], origin: Mapping[str, Any], figure: Path | None) -> str:
    blocks = ["# Verdicts on the published results\n"]
    for part in parts:
        if part.figure and not figure:
            continue
        blocks += [
            part.title and f"{'#' * part.level} {part.title}\n",
            part.text and f"{escape_markdown(part.text)}\n",
            "".join(f"{n}. {escape_markdown(note)}\n" for n, note in enumerate(part.notes, 1)),
            "" if part.table is None else markdown(part.table),
            f"![{part.title}]({figure.name})\n" if part.figure and figure else "",
        ]
    blocks += ["## Made with\n", markdown(origin["software"])]
    if len(origin["studies"]):
        blocks.append(markdown(origin["studies"], 3))
    return "\n".join(filter(None, blocks))


def _latex(parts: Sequence[Part]) -> str:
    tables = []
    for part in parts:
        if part.table is not None:
            listed = " ".join(f"({number}) {note}" for number, note in enumerate(part.notes, 1))
            tables.append(latex(part.table, f"Verdicts: {part.title}.", notes=listed or part.text))
    return "\n".join(tables)


def run(
    inputs: Inputs, names: Sequence[str], scale: str, seed: int, outputs: Sequence[PathLike]
) -> None:
    """Judge the claims of these sources, and write them in the format of each output."""
    results, sources = Results(inputs), [source(name) for name in names]
    verdicts, origin = judge(results, sources), origin_of(results, sources)
    lead = Part("", text=f"Scale: {scale}. Seed: {seed}. {_RULE}")
    parts, paths = [lead, *_parts(results, sources, verdicts)], list(map(Path, outputs))
    picture = rendered(verdict_figure.draw(verdicts), "png", _DPI)
    picture_path = next((path for path in paths if path.suffix == ".png"), None)
    for path in paths:
        if path.suffix == ".csv":
            write_csv(verdicts, path)
        elif path.suffix == ".png":
            write_bytes(path, picture)
        elif path.suffix == ".md":
            write_bytes(path, _markdown(parts, origin, picture_path).encode())
        elif path.suffix == ".tex":
            write_bytes(path, _latex(parts).encode())
        else:
            page = {
                "parts": parts,
                "sources": sources,
                "figure": base64.b64encode(picture).decode(),
            }
            write_bytes(path, render("verdicts.html", **page, **origin))
