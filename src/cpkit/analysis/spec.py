"""An analysis as the config or the command line declares it. This module loads no data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from cpkit.errors import refusal
from cpkit.fluorescence.declared import FILES
from cpkit.fluorescence.names import says_raw
from cpkit.io.readers.listing import project_files
from cpkit.models.declared import options_of
from cpkit.models.registry import MODELS, STRUCTURES, Family

_HIGHEST_SCANNED = 50
OF_CORRECTION = ("corrected.nc", "indices.csv", "pairing.csv")
OF_CALIBRATION = ("calibration.nc", "figures_of_merit.csv", "concentrations.csv")
# The files that every analysis writes, and those that only some do.
ALWAYS = (
    "report.html",
    "model.nc",
    "loadings.csv",
    "loadings.xlsx",
    "outliers.csv",
    "outliers.xlsx",
)
SOMETIMES = (
    "ranks.csv",
    "core.csv",
    "intervals.csv",
    "fmax.csv",
    "openfluor.txt",
    "predictions.csv",
    "scores.csv",
    "groups.csv",
    "weights.csv",
    "openfluor_matches.csv",
    "comparison.csv",
    *OF_CORRECTION,
    "correction.html",
    *OF_CALIBRATION,
    "calibration.html",
)
RESULTS = (*ALWAYS, *SOMETIMES)


def file_settings(entry: Any) -> dict[str, Any]:
    """Return the arguments of `cpkit.read`, from a path or from a mapping that has one."""
    return dict(entry) if isinstance(entry, Mapping) else {"path": str(entry)}


def names_a_file(labels: str | None) -> bool:
    """Tell a file with a label for each sample from the name of a column of the data."""
    return labels is not None and Path(labels).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")


def raw_folder(path: Any, correct: Any, *, is_expected: bool = False) -> Path | None:
    """Return the folder to correct. Unless ``correct`` says, the names of its files decide."""
    if correct is False:
        return None
    if not isinstance(path, str) or not (folder := Path(path).expanduser()).is_dir():
        if correct is not None:
            raise refusal("correct_needs_folder", path=path)
        return None
    own = (PurePosixPath(p.relative_to(folder).as_posix()) for p in project_files(folder)[0])
    return folder if correct is not None or is_expected or any(map(says_raw, own)) else None


@dataclass(frozen=True)
class Spec:
    """The keys of an entry under ``analyses``. config/README.md explains each."""

    data: Any
    rank: Any = "1-6"
    model: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    select: Mapping[str, Any] = field(default_factory=dict)
    drop: Mapping[str, Any] = field(default_factory=dict)
    responses: Any = None
    weights: Any = None
    uncertainties: Any = None
    split: Any = "random"
    bootstrap: int = 0
    jackknife: bool = False
    correct: Any = None
    openfluor: str | None = None
    concentrations: str | None = None
    folds: Any = 10
    groups: str | None = None
    couple: Mapping[str, Any] = field(default_factory=dict)
    classes: str | None = None
    compare: str | None = None
    figures: bool = True

    def __post_init__(self) -> None:
        if self.model is None and (self.couple or self.classes):
            object.__setattr__(self, "model", "coupled" if self.couple else "npls")
        if bool(self.couple) != (self.family is not None and self.family.takes_blocks):
            raise refusal("couple_and_model")
        self.candidates  # noqa: B018 - checks the rank before any file is read.
        if isinstance(self.split, str):
            # As `prepare` names a column that describes the samples.
            object.__setattr__(self, "split", self.split.replace(" ", "_"))
        if self.bootstrap < 0 or self.bootstrap == 1:
            raise refusal("bad_bootstrap", bootstrap=self.bootstrap)
        predicts = self.family is not None and self.family.takes_responses
        if predicts != (self.responses is not None) + (self.classes is not None):
            raise refusal("responses_and_model")
        if predicts and self.compare:
            raise refusal("compare_regression")
        if not predicts and (self.folds != 10 or (self.groups is not None and not self.compare)):
            raise refusal("folds_without_regression")
        if predicts and (self.bootstrap or self.jackknife):
            raise refusal("regression_resampled", model=self.model)

    @property
    def family(self) -> Family | None:
        """The model, if one is named. Otherwise the data decide."""
        return MODELS.get(self.model or "")

    @property
    def structure(self) -> Family | None:
        """The same, but of a regression the model of its predictors, if it has the choice."""
        if "structure" in options_of(self.model or ""):
            return MODELS.get(str(self.options.get("structure", STRUCTURES[0])))
        return self.family

    @property
    def is_tucker(self) -> bool:
        return self.structure is not None and self.structure.has_rank_by_mode

    @property
    def scanned(self) -> range | None:
        """The ranks of a scan, such as 1-6."""
        if not (match := re.fullmatch(r"\s*(\d+)\s*[-–:]\s*(\d+)\s*", str(self.rank))):
            return None
        first, last = map(int, match.groups())
        if not 1 <= first <= last <= _HIGHEST_SCANNED:
            raise refusal("bad_rank_range", highest=_HIGHEST_SCANNED, rank=self.rank)
        return range(first, last + 1)

    @property
    def by_hull(self) -> bool:
        return self.is_tucker and self.structure is self.family and self.scanned is not None

    @property
    def candidates(self) -> dict[str, Any]:
        """Each rank to fit, by a name that can be a file's. A hull is one fit."""
        if self.scanned is not None:
            if self.by_hull:
                return {f"hull{self.scanned[-1]}": self.scanned[-1]}
            return {str(rank): rank for rank in self.scanned}
        words = self.rank if isinstance(self.rank, list) else re.split(r"[,x×]", str(self.rank))
        words = ["all" if word is None else str(word).strip() for word in words]
        if not all(
            re.fullmatch(r"[1-9]\d*" + "|all" * self.is_tucker, word) for word in words
        ) or words == ["all"]:
            raise refusal("bad_rank", rank=self.rank)
        ranks = [None if word == "all" else int(word) for word in words]
        if self.is_tucker:
            return {"x".join(words): ranks if len(ranks) > 1 else ranks[0]}
        if len(set(ranks)) < len(ranks):
            raise refusal("repeated_ranks", rank=self.rank)
        return {str(rank): rank for rank in sorted(ranks)}  # type: ignore[type-var]

    @property
    def sources(self) -> tuple[Path | None, list[Any]]:
        """The folder of a raw project, if the data are one, and each other entry that is read."""
        project = raw_folder(file_settings(self.data)["path"], self.correct)
        entries = [None if project else self.data, self.responses, self.weights, self.uncertainties]
        entries += [self.openfluor, self.concentrations, *self.couple.values()]
        entries += filter(names_a_file, (self.classes, self.compare))
        if isinstance(self.correct, Mapping):
            entries += (self.correct.get(option.name) for option in FILES)
        return project, [file_settings(entry) for entry in entries if entry is not None]

    @property
    def files(self) -> list[dict[str, Any]]:
        """The arguments of `cpkit.read` for all that is read, with a raw project's files listed."""
        project, entries = self.sources
        if project is None:
            return entries
        return [{"path": list(map(str, project_files(project)[0]))}, *entries]
