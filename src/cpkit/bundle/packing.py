"""``cpkit bundle``: what goes into a bundle, and what is left out."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cpkit.bundle import archive, configs, software
from cpkit.errors import refusal
from cpkit.io.checksums import checksum
from cpkit.study.foreign.locating import behind, data_in_options, is_users
from cpkit.study.grid import PUBLISHED, Study
from cpkit.study.plan import Plan, data_files
from cpkit.study.stages.scores_file import read_with_settings

# A study's other folders hold tensors and fits, which its seeds make again.
_STAGES = ("tensors", "cores", "fits", "scores", "blocks", "finished", "steps", "logs")
_LOCKS = ("requirements.lock", "environment.yml")


@dataclass
class Contents:
    """``members`` go into the file, and of ``data`` only the checksums."""

    members: dict[str, Path | bytes] = field(default_factory=dict)
    data: dict[str, str] = field(default_factory=dict)
    studies: list[str] = field(default_factory=list)
    configs: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def _scores_in(results: Path) -> dict[str, Path]:
    paths = (*sorted(results.glob("*/scores.nc")), *sorted(results.glob(f"{PUBLISHED}*/scores.nc")))
    return {path.parent.relative_to(results).as_posix(): path for path in paths}


def _config_files(folder: Path) -> dict[str, dict[str, Any]]:
    places = (folder, folder / "config", folder / "examples/studies")
    paths = (path for place in places for path in sorted(place.glob("*.y*ml")))
    return {path.relative_to(folder).as_posix(): configs.read(path) for path in paths}


def places_of(folder: Path, results: Path | None) -> tuple[Path, Path]:
    """Return the workflow's folder and that of its results. Either may have been given."""
    if not folder.is_dir():
        raise refusal("no_file", path=folder)
    if not results and _scores_in(folder):
        return folder.resolve().parent, folder.resolve()
    named = (own.get("results") for own in _config_files(folder).values())
    names = ["results", *(name for name in named if isinstance(name, str))]
    candidates = [results] if results else [folder / Path(name).expanduser() for name in names]
    found = list(dict.fromkeys(path.resolve() for path in candidates if _scores_in(path)))
    if len(found) != 1:
        raise refusal("several_results" if found else "no_results", folder=folder, found=found)
    return folder.resolve(), found[0]


def _results(results: Path) -> Iterator[tuple[str, Path]]:
    """Yield the scores, tables, figures and pages."""
    for top, folders, names in os.walk(results):
        own = Path(top).relative_to(results)
        is_study = "scores.nc" in names or own.parts[:-1] == ("analyses",)
        unwanted = (
            _STAGES if is_study or (Path(top, "finished")).is_dir() else ("logs",) * (not own.parts)
        )
        folders[:] = sorted(name for name in folders if name not in unwanted and name[0] != ".")
        for name in sorted(name for name in names if name[0] != "." and not name.endswith(".zip")):
            yield (Path("results") / own / name).as_posix(), Path(top, name)


def _add_users_files(contents: Contents, study: Study, folder: Path) -> None:
    parts = (study.designs, study.outliers, study.solvers, study.measures, study.figures)
    for entry in (entry for part in parts for entry in part.values()):
        for path in (*data_files(entry), *data_in_options(entry)):
            contents.data[path.as_posix()] = checksum(path)
        if "name" in entry:
            contents.left_out.append(f"The public data set {entry['name']}, which cpkit loads.")
        if not is_users(entry):
            continue
        files = behind(entry, folder).files
        if "call" in entry and not files:
            contents.left_out.append(f"The installed package behind {entry['call']}.")
        if "command" in entry and Path(str(entry["command"][0])).absolute() not in files:
            contents.left_out.append(f"The program {Path(str(entry['command'][0])).name}.")
        for path in (*files, *([Path(entry["conda"]).expanduser()] if "conda" in entry else [])):
            if (own := Path(os.path.normpath(path.absolute()))).is_relative_to(folder):
                contents.members[own.relative_to(folder).as_posix()] = own
            else:
                contents.left_out.append(f"{path.name}, which lies outside the workflow's folder.")


def gathered(folder: Path, results: Path) -> Contents:
    """List what a run's bundle holds. A run whose code or data have changed since is refused."""
    recorded = {name: read_with_settings(path)[1] for name, path in _scores_in(results).items()}
    if stale := [name for name, own in recorded.items() if "config" not in own]:
        raise refusal("run_is_stale", study=stale[0])
    entries = {name: settings["config"] for name, settings in recorded.items()}
    config, contents = configs.as_run(folder, entries), Contents(studies=list(recorded))
    studies = configs.studies_of(config)
    with contextlib.chdir(folder):
        for name, settings in recorded.items():
            sources = Plan(studies[name], folder, uses_conda=True).sources()
            if settings.get("sources", sources) != sources:
                raise refusal("run_is_stale", study=name)
            _add_users_files(contents, studies[name], folder)
    written = _config_files(folder).items()
    contents.configs = [
        n for n, own in written if n != configs.CONFIG and configs.declares(own, entries)
    ]
    workflow = software.files_in(
        folder, "Snakefile", "workflow", "profiles", *_LOCKS, *contents.configs
    )
    contents.members |= {**software.members(), **dict(workflow), **dict(_results(results))}
    contents.members[configs.CONFIG] = yaml.safe_dump(config, sort_keys=False).encode()
    contents.left_out += ["Tensors, fitted models and logs. The seeds make the first two again."]
    if contents.data:
        contents.left_out.append(
            f"Your data. Of their {len(contents.data)} files it has the checksums."
        )
    if (results / "analyses").is_dir():
        contents.left_out.append("The data and the steps of analyses. It has their results.")
    contents.left_out.append("Any file that your code opens, unless an option names it.")
    contents.left_out = list(dict.fromkeys(contents.left_out))
    return contents


def bundle(folder: Path, output: Path, results: Path | None, *, overwrite: bool) -> Contents:
    """Pack a run into one zip file."""
    if output.is_dir():
        raise refusal("path_is_a_folder", path=output)
    if not output.absolute().parent.is_dir():
        raise refusal("folder_missing", path=output, folder=output.parent)
    if output.exists() and not overwrite:
        raise refusal("output_exists", output=output)
    folder, results = places_of(folder, results)
    contents = gathered(folder, results)
    read = (*contents.members.values(), *(folder / name for name in contents.data))
    if output.exists() and any(isinstance(own, Path) and own.samefile(output) for own in read):
        raise refusal("output_replaces_input", path=output)
    manifest = {name: part for name, part in vars(contents).items() if name != "members"}
    archive.write(output, contents.members, manifest)
    return contents
