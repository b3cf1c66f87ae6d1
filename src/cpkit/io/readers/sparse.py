"""ANDI-MS, which lists only the cells that are not zero, and the parts of sparse arrays."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from cpkit.io.readers.labels import tidy_numbers
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice

ANDI_MS = {"mass_values", "intensity_values", "scan_acquisition_time", "point_count"}
# The names under which programs keep the parts of a sparse array: SciPy, AnnData and 10x, SciPy's
# coordinates, the package sparse, R's Matrix twice, MATLAB 7.3, and the Tensor Toolbox.
_PARTS = (
    {"data", "indices", "indptr"},
    {"data", "row", "col", "shape"},
    {"data", "coords", "shape"},
    {"i", "p", "Dim"},
    {"i", "j", "Dim"},
    {"ir", "jc"},
    {"subs", "vals", "size"},
)
# The attribute of an axis along which what a file does not list has this value.
UNLISTED = "unlisted"


def are_sparse_parts(names: Iterable[str]) -> bool:
    """Tell whether variables of these names are one sparse array."""
    present = set(names)
    return any(parts <= present for parts in _PARTS)


def andi_ms(dataset: xr.Dataset, name: str, request: Request) -> xr.DataArray:
    """Return a chromatogram as time × m/z, with the masses rounded to whole numbers."""
    counts, masses = dataset["point_count"].values.astype(int), dataset["mass_values"].values
    channels, columns = np.unique(np.floor(masses + 0.5), return_inverse=True)
    request.check_cells((len(counts), len(channels)), name)
    values = np.zeros((len(counts), len(channels)))
    rows = np.repeat(np.arange(len(counts)), counts)
    np.add.at(values, (rows, columns), dataset["intensity_values"].values)
    request.note("An ANDI-MS file: a mass that a scan does not list has the intensity 0.")
    if (masses % 1 != 0).any():
        request.doubt(Notice("masses_rounded"))
    times = ("time", dataset["scan_acquisition_time"].values.astype(float), {"units": "s"})
    # NetCDF allows no slash in a name.
    coords = {"time": times, "mz": ("mz", tidy_numbers(channels.astype(float)), {UNLISTED: 0})}
    return xr.DataArray(values, coords, list(coords), "intensity")
