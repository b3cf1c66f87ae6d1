"""A study cut into jobs. Each takes a batch of designs, since starting one costs seconds."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cpkit.errors import InputError, refusal
from cpkit.io.atomic import PathLike
from cpkit.io.checksums import digest_of
from cpkit.notices.notice import located as at
from cpkit.study import costs
from cpkit.study.foreign.locating import is_foreign, is_users, located
from cpkit.study.grid import Study, replicates_in
from cpkit.study.levels import FULL, Settings, is_clean, label_of

_PARTS = ("designs", "outliers", "cores", "solvers", "measures", "figures")
_KEYS = {"designs": "simulate"}
# A trial takes no more replicates than this, so that adding some does not repeat it.
_TRIED = 6
# No solver's label begins so.
_SHARED = "_cpkit"
# What decides each stage's files, beside the seed and the replicates.
_NEEDS = {
    "generate": ("designs",),
    "contaminate": ("designs", "outliers"),
    "compress": ("designs", "outliers", "cores"),
    "fit": ("designs", "outliers", "cores", "solvers"),
    "score": ("designs", "outliers", "cores", "solvers", "measures"),
}


def data_files(design: Mapping[str, Any]) -> list[Path]:
    """List the user's files behind a design, if it has any."""
    if "path" not in design:
        return []
    from cpkit.io.readers.listing import files_behind

    return files_behind(design["path"])


@dataclass(frozen=True)
class Plan:
    """``home`` is the workflow's folder. A user's code may be there or in the working one."""

    study: Study
    home: PathLike
    uses_conda: bool = False

    @functools.cached_property
    def batches(self) -> dict[str, list[str]]:
        """Return the designs of each batch, which depend on no core and on no finished file."""
        batches: list[list[str]] = []
        load = 0.0
        for design in self.study.designs:
            share = costs.share_of_a_job(self.study, design)
            if not batches or load + share > 1 + 1e-9:
                batches.append([])
                load = 0.0
            batches[-1].append(design)
            load += share
        return {str(number): batch for number, batch in enumerate(batches, 1)}

    def teams(self, batch: str) -> dict[str, list[str]]:
        """Return the solvers of each job that fits a batch.

        All levels of a solver share a job, and so do all of cpkit's solvers if they fit into one.
        A user's solver has its own, since nothing is known of its speed.
        """
        study, teams = self.study, dict[str, list[str]]()
        ours = [name for name, entry in study.solvers.items() if not is_foreign(entry)]
        load = sum(costs.share_of_a_job(study, design) for design in self.batches[batch])
        shared = ours if load * len(ours) <= 1 else []
        for name, entry in study.solvers.items():
            teams.setdefault(_SHARED if name in shared else label_of(name, entry), []).append(name)
        return teams

    @property
    def has_outliers(self) -> bool:
        return not all(map(is_clean, self.study.outliers.values()))

    @property
    def has_cores(self) -> bool:
        return list(self.study.cores) != [FULL]

    @property
    def has_foreign_solvers(self) -> bool:
        return any(map(is_foreign, self.study.solvers.values()))

    def jobs(self) -> Iterator[dict[str, str]]:
        """Yield the wildcards of each batch's blocks."""
        for batch, block in itertools.product(self.batches, self.study.blocks):
            yield {"study": self.study.name, "batch": batch, "block": block}

    def _located(self, part: str, name: str, entry: Settings) -> Settings:
        try:
            if part == "designs" and "path" in entry:
                return entry | {"own": digest_of(data_files(entry))}
            if not self.uses_conda:
                entry = {key: value for key, value in entry.items() if key != "conda"}
            return located(entry, self.home) if is_users(entry) else entry
        except InputError as error:
            key = "dataset" if "path" in entry else _KEYS.get(part, part)
            key += f".{label_of(name, entry)}" * (part in ("solvers", "measures", "figures"))
            raise refusal(at(f"studies.{self.study.name}.{key}", error.notice)) from None

    @functools.cached_property
    def located(self) -> Study:
        """The study with where the user's code and data are, and with digests of them.

        They are looked for only once the study's results are asked for.
        """
        parts: dict[str, Any] = {}
        for part in _PARTS:
            entries = getattr(self.study, part).items()
            parts[part] = {name: self._located(part, name, entry) for name, entry in entries}
        return replace(self.study, **parts)

    def sources(self) -> dict[str, str]:
        """Return a digest of each function, program and file of the user's behind the scores."""
        entries = (own for part in _NEEDS["score"] for own in getattr(self.located, part).items())
        return {name: entry["own"] for name, entry in entries if "own" in entry}

    def data(self, batch: str) -> list[str]:
        """List the user's files that a batch reads."""
        designs = (self.located.designs[name] for name in self.batches[batch])
        return list(dict.fromkeys(str(path) for design in designs for path in data_files(design)))

    def environments(self) -> dict[str, str]:
        """Return the conda file of each solver that runs in an environment of its own."""
        solvers = self.study.solvers.items() if self.uses_conda else ()
        return {
            label_of(name, entry): entry["conda"] for name, entry in solvers if "conda" in entry
        }

    def _solvers(self, batch: str, team: str | None) -> list[str]:
        return self.teams(batch)[team] if team else list(self.study.solvers)

    def costs(self, batch: str, block: str, team: str | None = None) -> tuple[int, int]:
        """Return the megabytes and minutes that a job should ask for."""
        solvers = {name: self.study.solvers[name] for name in self._solvers(batch, team)}
        own = replace(self.study, solvers=solvers)
        return costs.of_batch(own, self.batches[batch], len(replicates_in(block)))

    def job(self, stage: str, batch: str, block: str, team: str | None = None) -> Settings:
        """Return the fields of a `Batch`, and no more of them than a stage depends on."""
        study, designs = self.located, self.batches[batch]
        fields = {part: getattr(study, part) for part in _NEEDS[stage]}
        fields["designs"] = {name: study.designs[name] for name in designs}
        if "solvers" in fields:
            fields["solvers"] = {name: study.solvers[name] for name in self._solvers(batch, team)}
            fields["ranks"] = {name: study.ranks[name] for name in designs}
        return fields | {"seed": study.seed, "replicates": replicates_in(block)}

    def to_check(self) -> Settings:
        """Return all that a trial of the user's code needs, or nothing if the study has none."""
        parts = {part: getattr(self.located, part) for part in _PARTS}
        entries = (entry for own in parts.values() for entry in own.values())
        if not any("own" in entry or "call" in entry for entry in entries):
            return {}
        replicates = list(range(1, min(self.study.replicates, _TRIED) + 1))
        return parts | {
            "ranks": self.study.ranks,
            "seed": self.study.seed,
            "replicates": replicates,
        }
