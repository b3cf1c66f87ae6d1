"""How scans were corrected. Their models keep this, so that new scans are corrected alike."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cpkit.fluorescence.declared import FILES, OF_PROJECT
from cpkit.io.readers.listing import project_files
from cpkit.notices.notice import Notice

# The attribute of corrected scans that holds it.
RECIPE = "recipe"
# These describe one folder's log, and would be wrong for another's.
_OF_THE_SHEET = ("sample_sheet", "sheet_key", "dilutions")
# Another cell for the absorbance gives the same numbers.
_FREE = (*(option.name for option in OF_PROJECT), "path_length", "scatter_widths")


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in project_files(folder)[0]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class Recipe(NamedTuple):
    """The options of reading and correcting, and the steps that the scans have had.

    If there are options for a sample sheet, ``files`` tells the folder to which they belong.
    """

    settings: dict[str, Any]
    steps: list[str]
    files: str | None = None

    @classmethod
    def for_folder(cls, folder: Path, settings: dict[str, Any], steps: list[str]) -> "Recipe":
        return cls(settings, steps, _digest(folder) if settings.keys() & _OF_THE_SHEET else None)

    @property
    def text(self) -> str:
        return json.dumps(self._asdict())

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Recipe | None":
        """Return the recipe among the attributes of scans, or of their model."""
        try:
            return cls(**json.loads(attributes[RECIPE]))
        except (KeyError, TypeError, ValueError):
            # An attribute of that name may also be the user's own.
            return None

    def repeated_for(self, folder: Path, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the options for further scans: those that are given, and else the recipe's."""
        has_same_sheet = (
            self.files and "sample_sheet" not in given and self.files == _digest(folder)
        )
        dropped = set() if has_same_sheet else set(_OF_THE_SHEET)
        if "raman_window" in given:
            dropped.add("raman_baseline")
        for option in FILES:
            if not Path(self.settings.get(option.name, "")).expanduser().is_file():
                dropped.add(option.name)
        kept = {k: v for k, v in self.settings.items() if k not in dropped and v is not None}
        return kept | dict(given)

    def differences(self, new: "Recipe") -> list[Notice]:
        """Say where further scans were corrected in another way."""
        names = (self.settings.keys() | new.settings.keys()) - set(_FREE)
        changed = {name for name in names if self.settings.get(name) != new.settings.get(name)}
        changed |= set(self.steps) ^ set(new.steps)
        doubts = [Notice("recipe_differs", names=sorted(changed))] if changed else []
        if "sample_sheet" in self.settings and "sample_sheet" not in new.settings:
            doubts.append(Notice("sheet_not_repeated", sheet=self.settings["sample_sheet"]))
        return doubts
