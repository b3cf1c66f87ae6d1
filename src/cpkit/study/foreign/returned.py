"""Checking what a generator, a contamination or a measure returns."""

import json
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.store import to_json
from cpkit.notices.notice import Notice
from cpkit.study.foreign.functions import described

# A block of tensors or fits has dimensions of these names.
OUR_DIMS = ("replicate", "component")


class _Flaw(Exception):
    def __init__(self, code: str, **values: Any) -> None:
        self.notice = Notice(code, **values)


def _numbers(values: Any) -> np.ndarray[Any, Any]:
    try:
        array = np.asarray(
            np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        )
    except (TypeError, ValueError, RuntimeError):
        raise _Flaw("flaw_not_numbers") from None
    if array.dtype.kind not in "biuf":
        raise _Flaw("flaw_not_numbers")
    return array.astype(float)


def _from_pair(returned: Any) -> xr.Dataset:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise _Flaw("flaw_not_a_simulation")
    x, factors = returned
    if not isinstance(x, xr.DataArray):
        values = _numbers(x)
        x = xr.DataArray(
            values, dims=["sample", *(f"mode_{m}" for m in range(1, values.ndim))][: values.ndim]
        )
    if factors is None or x.ndim < 3:
        return x.to_dataset(name="x")
    if not isinstance(factors, tuple | list | np.ndarray):
        raise _Flaw("flaw_factors", shape=x.shape)
    matrices = list(map(_numbers, factors))
    rank = matrices[0].shape[1:2] if matrices else ()
    if not rank or [matrix.shape for matrix in matrices] != [(n, *rank) for n in x.shape]:
        raise _Flaw("flaw_factors", shape=x.shape)
    truth = {f"factor_{d}": ((d, "component"), m) for d, m in zip(x.dims, matrices, strict=True)}
    return xr.Dataset({"x": x, **truth})


def _storable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """Return a variable as a file gives it back, so that keeping the tensors changes nothing."""
    values = np.asarray(variable.values)
    if values.dtype == object and all(isinstance(cell, str) for cell in values.flat):
        values = values.astype(str)
    if values.dtype.kind not in "biufUM" or not isinstance(name, str) or "/" in name:
        raise _Flaw("flaw_not_storable", name=name)
    attrs = {key: value for key, value in variable.attrs.items() if key == "long_name"}
    # xarray would read numbers with units such as "days" back as times.
    if str(variable.attrs.get("units", "")).isalpha() and len(variable.attrs["units"]) < 4:
        attrs["units"] = variable.attrs["units"]
    return xr.Variable(variable.dims, values, attrs)


def _checked(data: xr.Dataset) -> xr.Dataset:
    if "x" not in data.data_vars:
        raise _Flaw("flaw_not_a_simulation")
    x = data.variables["x"]
    if x.ndim < 3 or not x.size:
        raise _Flaw("flaw_few_modes")
    if "replicate" in {*data.dims, *data.variables} or "component" in x.dims:
        raise _Flaw("flaw_our_name", names=OUR_DIMS)
    if np.isinf(cells := _numbers(x.values)).any() or np.isnan(cells).all():
        raise _Flaw("flaw_not_finite")
    variables = {**data.variables, "x": x.copy(data=cells)}
    factors = [variables.get(f"factor_{dim}") for dim in x.dims]
    if known := [factor for factor in factors if factor is not None]:
        wanted = [(length, *known[0].shape[1:2]) for length in x.shape]
        if known[0].ndim != 2 or [factor.shape for factor in known] != wanted:
            raise _Flaw("flaw_factors", shape=x.shape)
        if not all(np.isfinite(_numbers(factor.values)).all() for factor in known):
            raise _Flaw("flaw_not_finite")
        planted = xr.Variable(x.dims[0], np.full(len(x), "regular"))
        planted = variables.setdefault("planted", planted)
        if planted.dims != x.dims[:1] or "regular" not in planted.values.tolist():
            raise _Flaw("flaw_planted")
    elif "planted" in variables:
        raise _Flaw("flaw_factors", shape=x.shape)
    stored = {name: _storable(name, variable) for name, variable in variables.items()}
    coords = {name: stored.pop(name) for name in data.coords}
    return xr.Dataset(stored, coords, json.loads(to_json(data.attrs)))


def as_simulation(returned: Any, call: str, *, takes_pair: bool = True) -> xr.Dataset:
    """Return the Dataset that all later stages take. Without factors, it has no truth."""
    try:
        if not isinstance(returned, xr.Dataset) and not takes_pair:
            raise _Flaw("flaw_not_a_dataset")
        return _checked(returned if isinstance(returned, xr.Dataset) else _from_pair(returned))
    except _Flaw as flaw:
        what = described(returned)
        raise refusal("function_returned", call=call, what=what, flaw=flaw.notice) from None


def as_measure(returned: Any, call: str) -> float:
    """Return one number. NaN says that the measure does not apply."""
    is_array = isinstance(returned, np.ndarray | np.generic | xr.DataArray) and not returned.ndim
    value = returned.item() if is_array else returned
    if not isinstance(value, Real):
        flaw = Notice("flaw_not_a_number")
        raise refusal("function_returned", call=call, what=described(returned), flaw=flaw)
    return float(value)
