"""Taking a tensor that Dask holds in chunks, without loading it."""

import logging

import xarray as xr

from cpkit.algebra.chunked import Chunked
from cpkit.algebra.dense import Dense
from cpkit.models.fitting.data import FitData
from cpkit.models.inputs.intake import dask_array
from cpkit.models.inputs.labels import Labels, has_usable_total
from cpkit.models.inputs.options import read_robust
from cpkit.models.inputs.preprocessing import Preprocessing, choose_sample_mode
from cpkit.models.results.model import check_names

logger = logging.getLogger(__name__)


def read_chunks(x: object, sample_mode: object) -> FitData[Dense] | None:
    """Return None for a tensor that has to be loaded: to fit its gaps, or to name its fault."""
    lazy = dask_array(x)
    if lazy is None or lazy.ndim < 3 or not lazy.size or lazy.dtype.kind not in "fiub":
        return None
    labels = Labels.of(x) if isinstance(x, xr.DataArray) else Labels.unnamed(lazy.shape)
    if len(set(labels.dims)) < lazy.ndim:
        return None
    mode = choose_sample_mode(read_robust(False, sample_mode, labels)[1], (), labels)
    check_names(labels, mode)
    if not has_usable_total(data := Chunked(lazy, mode)):
        logger.info("The tensor has missing or extreme cells, so it is loaded.")
        return None
    return FitData(data, Preprocessing((), labels, mode), None, None)
