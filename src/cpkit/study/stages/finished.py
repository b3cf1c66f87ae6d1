"""The fits that a streamed study has finished, kept so that no job makes them again.

A file is named for its replicates, as ``7.nc`` or ``8-20.nc``. One for each replicate would take
longer to write than a small tensor takes to fit.
"""

import logging
import math
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike
from cpkit.study.stages.scores_file import Software, read_with_settings, write_scores

logger = logging.getLogger(__name__)

Row = dict[str, Any]

# In seconds: the work that a killed job may lose, besides the replicate that it was fitting.
SAVE_EVERY = 30.0


class Finished:
    """The ``rows`` of one job's replicates by recipe, and the software that each was made with.

    Rows whose recipe does not start with ``code`` are from other code, and never count again.
    """

    def __init__(
        self, folder: PathLike, replicates: Sequence[int], keys: list[str], code: str
    ) -> None:
        self.rows: dict[int, dict[str, Row]] = {replicate: {} for replicate in replicates}
        self.fitted_with: dict[int, list[Software]] = {replicate: [] for replicate in replicates}
        self._folder, self._keys = Path(folder), keys
        self._unsaved: set[int] = set()
        self._saved: set[int] = set()
        self._saved_at = -math.inf
        self._folder.mkdir(parents=True, exist_ok=True)
        self._earlier = self._files_of(replicates)
        for path in self._earlier:
            self._read(path, code)

    def _files_of(self, replicates: Sequence[int]) -> dict[Path, set[int]]:
        files = {}
        for path in sorted(self._folder.iterdir()):
            if ends := re.fullmatch(r"(\d+)(?:-(\d+))?\.nc", path.name):
                files[path] = set(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
        return {path: held for path, held in files.items() if held.intersection(replicates)}

    def _read(self, path: Path, code: str) -> None:
        try:
            table, settings = read_with_settings(path)
        except InputError as error:
            logger.warning("%s Its fits are made again.", error)
            return
        table = table[table["recipe"].str.startswith(code) & table["replicate"].isin(self.rows)]
        for replicate, own in table.groupby("replicate"):
            self.fitted_with[replicate] += settings["fitted_with"]
            rows = self.rows[replicate]
            for recipe, row in own.set_index("recipe").to_dict("index").items():
                if recipe not in rows or rows[recipe]["error"]:
                    rows[recipe] = row

    def changed(self, replicate: int) -> None:
        """Note that a replicate has new rows, and save them if it is time to."""
        self._unsaved.add(replicate)
        if time.monotonic() - self._saved_at >= SAVE_EVERY:
            self.save()

    def save(self) -> None:
        """Write the changed replicates, and remove the files that have become redundant."""
        if not self._unsaved:
            return
        first, last = min(self._unsaved), max(self._unsaved)
        held = [replicate for replicate in self.rows if first <= replicate <= last]
        # Levels that left the grid are kept too, since they may return.
        rows = [row | {"recipe": recipe} for r in held for recipe, row in self.rows[r].items()]
        used = [software for r in held for software in self.fitted_with[r]]
        path = self._folder / (f"{first}-{last}.nc" if first < last else f"{first}.nc")
        write_scores(pd.DataFrame(rows), self._keys, path, used)
        self._saved.update(held)
        self._unsaved, self._saved_at = set(), time.monotonic()
        self._earlier.pop(path, None)
        # A file that reaches into another job's block is that job's too, so it stays.
        for earlier, replicates in self._earlier.items():
            if replicates <= self._saved:
                earlier.unlink(missing_ok=True)
