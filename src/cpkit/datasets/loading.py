"""The catalogue of data sets, and how each becomes a labelled tensor."""

import importlib
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.datasets.files import fetch
from cpkit.errors import refusal, unknown
from cpkit.io.r_classes import r_distances

_UNITS = {"emission": "nm", "excitation": "nm", "age": "years", "time": "min"}


def _numbers_if_possible(labels: Any) -> Any:
    text = np.asarray(labels, dtype=str)
    return text.astype(np.int64) if np.char.isdigit(text).all() else text


def _r_array(content: Any, dims: tuple[str, ...]) -> xr.DataArray:
    labels = [_numbers_if_possible(content[dim].values) for dim in content.dims]
    return xr.DataArray(content.values, dict(zip(dims, labels, strict=True)), dims)


def _alcohol(table: Any, dims: tuple[str, ...]) -> xr.DataArray:
    table = table.rename(columns=str).astype(
        {"year": int, "state": str, "region": str, "type": str}
    )
    columns = table.drop(columns="region").set_index(list(dims[:3])).to_xarray()
    x = columns.to_dataarray(dims[3]).transpose(*dims).sortby(list(dims[:3]))
    regions = table.groupby("state")["region"].first()[x["state"].values]
    x = x.assign_coords({dim: np.asarray(x[dim].values, dtype=str) for dim in dims[1:]})
    labelled: xr.DataArray = x.assign_coords(region=("state", np.asarray(regions, dtype=str)))
    return labelled


def _sugar(content: Any, dims: tuple[str, ...]) -> xr.DataArray:
    emission, excitation = content["EmAx"].ravel(), content["ExAx"].ravel()
    # The file's axis ascends but its slabs descend: the first has its Rayleigh peak at 340 nm.
    values = content["X"].reshape(-1, len(excitation), len(emission))[:, ::-1].transpose(0, 2, 1)
    labels = [np.arange(1, len(values) + 1), emission, excitation]
    return xr.DataArray(values, dict(zip(dims, labels, strict=True)), dims)


def _helm(content: Any, dims: tuple[str, ...]) -> xr.DataArray:
    squares = xr.concat(list(content.values()), dims[2]).rename(row=dims[0], column=dims[1])
    labelled: xr.DataArray = squares.assign_coords({dims[2]: np.array(list(content), dtype=str)})
    return labelled.transpose(*dims)


def _kinetic(content: Any, dims: tuple[str, ...]) -> xr.DataArray:
    values = np.where(content.missing_values_position, np.nan, content.tensor)
    x = xr.DataArray(values, dict(zip(dims, content.ticks, strict=True)), dims)
    known = np.isin(np.arange(len(values)), content.outlier_measurements_idx)
    return x.assign_coords(known_outlier=(dims[0], known))


class Entry(NamedTuple):
    """Where a data set comes from. ``variable`` is its name inside the file, if not the stem."""

    file: str | None
    dims: str
    description: str
    credit: str
    package: str = "rrcov3way"
    build: Callable[[Any, tuple[str, ...]], xr.DataArray] = _r_array
    variable: str | None = None


_LANDSCAPES = "sample emission excitation"
_VIA_PACKAGE = "The R package rrcov3way (Todorov et al.)"
CATALOGUE = {
    "amino": Entry("amino.rda", _LANDSCAPES, "Fluorescence of amino acid mixtures", "Bro 1997"),
    "arno": Entry(
        "Arno.rda", "site part occasion", "Water chemistry of the Arno", "Gallo and Buccianti 2013"
    ),
    "dorrit": Entry(
        "dorrit.rda",
        _LANDSCAPES,
        "Fluorescence of mixtures of four analytes",
        "Baunsgaard 1999; Engelen and Hubert 2011",
    ),
    "elind": Entry(
        "elind.rda",
        "country industry year",
        "Specialisation in electronics industries, 1978 to 1985",
        "OECD; Kroonenberg 2008",
    ),
    "girls": Entry("girls.rda", "girl variable age", "Growth of French girls", "Sempé 1987"),
    "helm": Entry(
        "helm.rda",
        "colour other_colour subject",
        "Judged distances between colours",
        "Helm 1959",
        "smacof",
        _helm,
    ),
    "kiers2001": Entry(
        "Kiers2001.rda", "person scale situation", "Behaviour in four situations", _VIA_PACKAGE
    ),
    "kinetic": Entry(
        None,
        "measurement emission excitation time",
        "Fluorescence of catecholamines as they react",
        "Nikolajsen, Booksh, Hansen and Bro 2003",
        "tensorly",
        _kinetic,
    ),
    **{
        f"kojima_{child}s": Entry(
            "Kojima.rda",
            f"{child} scale condition",
            f"Parental behaviour towards {child}s",
            "Kojima 1975",
            variable=f"Kojima.{child}s",
        )
        for child in ("boy", "girl")
    },
    "satisfaction": Entry(
        "satisfaction.rda", "faculty item year", "Satisfaction of students", _VIA_PACKAGE
    ),
    "sugar": Entry("Sugar.rda", _LANDSCAPES, "Fluorescence of sugar", "Bro 1999", "JOPS", _sugar),
    "ulabor": Entry("ulabor.rda", "region sector year", "Labour in Italy's regions", _VIA_PACKAGE),
    "us_alcohol": Entry(
        "USalcohol.rda",
        "year state type variable",
        "Alcohol consumed (thousands of gallons) and population (thousands) in the United States",
        "NIAAA; Haughwout et al. 2015",
        "multiway",
        _alcohol,
    ),
    "va3way": Entry("va3way.rda", "country sector year", "Value added by sector", _VIA_PACKAGE),
    "waterquality": Entry("waterquality.rda", "well part date", "Water in wells", _VIA_PACKAGE),
}


def names() -> list[str]:
    """Return the names that `load` accepts.

    Examples
    --------
    >>> import cpkit
    >>> list(cpkit.datasets.names())[:3]
    ['amino', 'arno', 'dorrit']
    """
    return list(CATALOGUE)


def _read(entry: Entry) -> Any:
    if entry.file is None:
        try:
            return importlib.import_module("tensorly.datasets").load_kinetic()
        except ImportError as error:
            raise refusal("tensorly_needed") from error
    rdata = importlib.import_module("rdata")  # Slow to import, and only needed here.
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "dist": r_distances}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")
        content = rdata.read_rda(fetch(entry.file, entry.package), constructor_dict=constructors)
    return content[entry.variable or entry.file.removesuffix(".rda")]


def load(name: str) -> xr.DataArray:
    """Return a public data set as a labelled tensor.

    The file is read from the folder in the environment variable ``CPKIT_DATA`` if it is there,
    and is otherwise downloaded to the user's cache. Either way its checksum is checked.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    DataArray
        In float64, with NaN for missing cells, and the attributes ``description``, ``credit``
        and ``source``.

    Examples
    --------
    >>> import cpkit
    >>> dict(cpkit.datasets.load("amino").sizes)
    {'sample': 5, 'emission': 201, 'excitation': 61}
    """
    if not isinstance(name, str) or name not in CATALOGUE:
        raise unknown("data set", name, CATALOGUE)
    entry = CATALOGUE[name]
    x = entry.build(_read(entry), tuple(entry.dims.split())).astype(np.float64, order="C")
    for dim in _UNITS.keys() & set(x.dims):
        x[dim].attrs["units"] = _UNITS[str(dim)]
    source = f"The {'R' if entry.file else 'Python'} package {entry.package}"
    return x.rename(name).assign_attrs(
        description=entry.description, credit=entry.credit, source=source
    )
