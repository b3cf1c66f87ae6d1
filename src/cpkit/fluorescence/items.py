"""One scan or spectrum of a project."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

import xarray as xr

from cpkit.fluorescence import names, water


@dataclass(frozen=True, eq=False)
class Item:
    """A scan or a spectrum. ``place`` is its file within the project, and its column if need be."""

    place: str
    folder: PurePosixPath
    stem: str
    data: xr.DataArray
    # The corrections that the file says were made.
    done: frozenset[str] = frozenset()

    @cached_property
    def setting(self) -> tuple[names.Words, ...]:
        return names.setting_of(self.folder)

    @cached_property
    def name(self) -> str:
        """The name without an instrument's ending."""
        return names.split_ending(self.stem)[0]

    @cached_property
    def ending(self) -> str:
        """What the instrument's ending says: sample, blank, processed, or else scan."""
        return names.split_ending(self.stem)[1]

    @cached_property
    def glow(self) -> float:
        """How much a scan fluoresces."""
        return water.glow(self.data)
