"""What the measures and the plots need of a model."""

from collections.abc import Hashable, Mapping
from typing import Protocol

import xarray as xr


class Fitted(Protocol):
    """A model, or the stored part of one."""

    @property
    def factors(self) -> Mapping[Hashable, xr.DataArray]: ...

    @property
    def sample_dim(self) -> Hashable: ...

    @property
    def outliers(self) -> xr.Dataset: ...


class InBlocks(Protocol):
    """A model of several blocks, for code that must not import its solver."""

    @property
    def weights(self) -> Mapping[str, xr.DataArray]: ...


class Sliced(Fitted, Protocol):
    """A model whose slices each have their own profiles."""

    @property
    def profiles(self) -> Mapping[Hashable, xr.DataArray]: ...
