"""``cpkit verify``: checksums first, then the tables, and then some of the fits."""

import contextlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cpkit.bundle import archive, configs, software
from cpkit.bundle.comparing import table_difference
from cpkit.bundle.refitting import Subject, refit_some
from cpkit.errors import InputError
from cpkit.io import provenance
from cpkit.io.checksums import checksum
from cpkit.notices.wording import few
from cpkit.published.catalogue import SOURCES, source
from cpkit.published.results import Results
from cpkit.published.tables import maker
from cpkit.published.verdicts import judge
from cpkit.study.foreign.locating import data_in_options
from cpkit.study.grid import Study
from cpkit.study.plan import Plan
from cpkit.study.stages.scores_file import read_with_settings
from cpkit.study.stages.tables import csv_tables

# A config may name data up to so many folders above its own.
_DEPTH = 6

Manifest = Mapping[str, Any]


@dataclass
class Verdict:
    """Sentences on what was checked, what could not be, and what differs."""

    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    machine: list[str] = field(default_factory=list)


def _changed_files(folder: Path, manifest: Manifest) -> Iterator[str]:
    present = {p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()}
    for name in sorted(present - {archive.MANIFEST, *manifest["files"]}):
        yield f"{name} was added after the bundle was made."
    for name, wanted in manifest["files"].items():
        if name not in present:
            yield f"{name} is missing."
        elif checksum(folder / name) != wanted:
            yield f"{name} does not have its checksum."


def _bring_data(top: Path, folder: Path, data: Path, manifest: Manifest, verdict: Verdict) -> None:
    """Put the verifier's copies of the data where the config looks for them."""
    absent = []
    for name, wanted in manifest["data"].items():
        target = Path(os.path.normpath(folder / name))
        if not (own := data / name).is_file():
            absent.append(name)
        elif checksum(own) != wanted:
            verdict.differences.append(f"Your {own} is not the file that the run read.")
        elif target.is_relative_to(top) and not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(own, target)
    if found := len(manifest["data"]) - len(absent):
        verdict.checked.append(f"The checksums of {found} files of data.")
    if absent:
        verdict.unchecked.append(f"The data {few(absent, 3)}. Name their folder with --data.")


def _located(
    study: Study, settings: Manifest, manifest: Manifest, verdict: Verdict
) -> Study | None:
    """Return the study with its code, if that and its data are here and are the run's."""
    parts = (study.designs, study.outliers, study.solvers, study.measures)
    entries = [entry for part in parts for entry in part.values()]
    named = {str(value) for entry in entries for value in entry.get("options", {}).values()}
    here = {path.as_posix() for entry in entries for path in data_in_options(entry)}
    is_short = any(not Path(name).is_file() for name in manifest["data"])
    needs_data = any("path" in entry for entry in entries)
    if (is_short and needs_data) or {Path(n).as_posix() for n in named} & set(
        manifest["data"]
    ) - here:
        verdict.unchecked.append(f"The fits of {study.name}, for lack of its data.")
        return None
    try:
        plan = Plan(study, Path.cwd(), uses_conda=True)
        sources = plan.sources()
    except InputError as error:
        verdict.unchecked.append(f"The fits of {study.name}. {error}")
        return None
    if changed := [n for n, own in settings.get("sources", {}).items() if sources.get(n) != own]:
        verdict.differences.append(
            f"{study.name}: the source of {few(changed, 3)} is not the run's."
        )
        return None
    return plan.located


def _check_tables(tables: Mapping[Path, pd.DataFrame], verdict: Verdict) -> int:
    present = {path: table for path, table in tables.items() if path.is_file()}
    for path, table in present.items():
        if difference := table_difference(path, table):
            verdict.differences.append(f"{path.as_posix()}: {difference}.")
    return len(present)


def _published_tables(folder: Path) -> dict[Path, pd.DataFrame]:
    results, tables, sources = Results(folder), {}, list(map(source, SOURCES))
    for own in sources:
        for item in own.items.values():
            if item.kind == "table" and (path := folder / item.files[0]).is_file():
                tables[path] = maker(item.target)(results)
    judged = {folder / own.name: [own] for own in sources} | {folder: sources}
    for place, some in judged.items():
        if (path := place / "verdicts.csv").is_file():
            tables[path] = judge(results, some)
    return tables


def _machine(used: list[Mapping[str, str]], manifest: Manifest) -> Iterator[str]:
    ours = provenance.software()
    changes = {
        name: f"{name} was {few(sorted(then))} and is {now}"
        for name, now in ours.items()
        if (then := {own.get(name, "not recorded") for own in used}) - {now}
    }
    processor = changes.pop("processor", None)
    files = manifest["files"]
    if any(files.get(name) != checksum(path) for name, path in software.source().items()):
        changes["source"] = f"cpkit's source is not that in the bundle's folder {software.FOLDER}"
    yield (
        f"The software differs: {'; '.join(changes.values())}."
        if changes
        else "The software is the same."
    )
    yield f"The {processor}." if processor else "The processor is the same."


def _subjects(manifest: Manifest, verdict: Verdict) -> list[Subject]:
    """Check each study's config, rows and tables, and return those that can be refitted."""
    studies, subjects = configs.studies_of(configs.read(Path(configs.CONFIG))), []
    entries, used, tables = {}, [], 0
    for name in manifest["studies"]:
        scores, settings = read_with_settings(folder := Path("results", name, "scores.nc"))
        keys, entries[name] = settings["keys"], settings.get("config", {})
        used += settings["fitted_with"]
        made = csv_tables(scores, keys).items()
        tables += _check_tables({folder.with_name(file): table for file, table in made}, verdict)
        if name not in studies or studies[name].declared != entries[name]:
            verdict.differences.append(f"{name}: {configs.CONFIG} is not the config of its scores.")
        elif located := _located(studies[name], settings, manifest, verdict):
            subjects.append(subject := Subject(located, scores, keys))
            if len(scores) != subject.planned:
                text = (
                    f"{name}: it has {len(scores)} fits, and its config asks for {subject.planned}."
                )
                verdict.differences.append(text)
    for name in manifest["configs"]:
        if not configs.declares(configs.read(Path(name)), entries):
            verdict.differences.append(f"{name} is not the config of the scores.")
    tables += _check_tables(_published_tables(Path("results/published")), verdict)
    verdict.checked.append("The config and the sources, against what the scores record.")
    verdict.checked.append(f"{tables} tables, which were made again from the scores.")
    verdict.machine += _machine(used, manifest)
    return subjects


@contextlib.contextmanager
def _without_log() -> Iterator[None]:
    """Keep the warnings of refits from the terminal, where a job has its log."""
    logger, handler = logging.getLogger("cpkit"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def verify(path: Path, data: Path, *, seconds: float, share: float, seed: int) -> Verdict:
    """Check a bundle. None of its code runs unless all its checksums are right."""
    verdict, data = Verdict(), data.absolute()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as top:
        folder = Path(top, *"_" * _DEPTH)
        manifest = archive.unpack(path, folder)
        verdict.checked.append(f"The checksums of {len(manifest['files'])} files.")
        verdict.differences += _changed_files(folder, manifest)
        if verdict.differences:
            verdict.unchecked.append(
                "The tables and the fits, since the files are not the bundle's."
            )
            return verdict
        _bring_data(Path(top), folder, data, manifest, verdict)
        with contextlib.chdir(folder), _without_log():
            subjects = _subjects(manifest, verdict)
            refit_some(subjects, seconds, share, seed)
    for own in subjects:
        name = own.study.name
        text = (
            f"{name}: {own.refitted} of {own.planned} fits were made again, drawn by --seed {seed}."
        )
        (verdict.checked if own.refitted else verdict.unchecked).append(text)
        verdict.unchecked += [
            f"{name}: {count} fits. {cause}" for cause, count in own.skipped.items()
        ]
        verdict.differences += [f"{name}: {difference}." for difference in own.differences]
    verdict.unchecked.append("Times. Of figures, pages and analyses, all but the checksums.")
    return verdict
