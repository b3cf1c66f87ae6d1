"""Reading a label for each sample, such as its group or its fold."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Integers
from cpkit.errors import refusal, unknown
from cpkit.models.inputs.intake import as_labelled
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.matching import match_mode, offered_labels


def sample_codes(given: Any, samples: Labels, what: str) -> tuple[Integers, Any]:
    """Number each sample's label, which a coordinate or a vector gives, and list the labels."""
    if isinstance(given, str):
        if given not in samples.coords:
            raise unknown(f"label of the samples for {what}", given, samples.coords)
        values = samples.coords[given].values
    else:
        given = as_labelled(pd.Series(given) if isinstance(given, dict) else given, samples.dims)
        if (values := np.asarray(given)).ndim != 1:
            raise refusal("bad_sample_labels", what=what, given=given)
        own = Labels.of(given) if isinstance(given, xr.DataArray) else Labels.unnamed(values.shape)
        values = match_mode(values, 0, offered_labels(own, 0, samples.dims[0]), samples, 0, what)
    codes, labels = pd.factorize(values)
    if (codes < 0).any():
        entries = samples.name_entries(0, np.flatnonzero(codes < 0))
        raise refusal("sample_without_label", what=what, entries=entries)
    return codes, labels
