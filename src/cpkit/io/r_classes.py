"""Classes of R that the package rdata does not know."""

import math
from typing import Any

import numpy as np
import xarray as xr


def r_distances(triangle: Any, attributes: Any) -> xr.DataArray:
    """Unpack R's ``dist``: the lower triangle, column by column."""
    count = round((1 + math.sqrt(1 + 8 * len(triangle))) / 2)
    labels = np.asarray(attributes.get("Labels", np.arange(1, count + 1)), dtype=str)
    square = np.zeros((count, count))
    square[np.triu_indices(count, 1)] = triangle
    return xr.DataArray(square + square.T, {"row": labels, "column": labels})
