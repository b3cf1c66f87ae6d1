"""Matrices whose rows are described by a table, as in AnnData and BIOM.

One column of that table in ``modes`` cuts the matrix into slices. Several make it a tensor.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.blame import damaged
from cpkit.io.readers.labels import label_of_bytes, typed
from cpkit.io.readers.request import Data, Request, unknown_in
from cpkit.io.sparse_arrays import dense, with_zeros

_OF_BIOM = ("matrix/data", "matrix/indices", "matrix/indptr", "ids")
BIOM = {"sample/ids", *(f"observation/{name}" for name in _OF_BIOM)}


class Annotated(NamedTuple):
    """A dense or a CSR matrix, its two modes with their labels, and what describes its rows."""

    matrix: Any
    dims: tuple[str, str]
    labels: tuple[Any, Any]
    columns: Mapping[str, Any]
    name: str

    def rows(self, chosen: Any, request: Request, without: str = "") -> xr.DataArray:
        """Return these rows with their labels."""
        part = self.matrix[chosen]
        if not isinstance(part, np.ndarray):
            part = part.tocoo()
            part = with_zeros(part.coords, part.data, part.shape, self.name, request.max_cells)
        own = {
            k: (self.dims[0], v[chosen])
            for k, v in self.columns.items()
            if k not in (without, *self.dims)
        }
        coords = {self.dims[0]: self.labels[0][chosen], self.dims[1]: self.labels[1], **own}
        return xr.DataArray(part, coords, self.dims)

    def _levels(self, column: str) -> Any:
        values = self.columns[column]
        if (is_blank := pd.isna(values) | (values == "")).any():
            place = f"{self.name}, {self.labels[0][is_blank.argmax()]}"
            raise refusal("blank_label", place=place, name=column)
        return pd.factorize(values, sort=values.dtype.kind != "U")

    def _tensor(self, columns: list[str], request: Request) -> xr.DataArray:
        """A combination that no row has is missing, like a visit that did not take place."""
        from scipy.sparse import csr_array

        codes, labels = zip(*map(self._levels, columns), strict=True)
        shape = [*map(len, labels), self.matrix.shape[1]]
        request.check_cells(shape, self.name)
        cells = np.ravel_multi_index(codes, shape[:-1])
        uses = np.bincount(cells, minlength=np.prod(shape[:-1]))
        if uses.max() > 1 and request.duplicates not in ("sum", "mean"):
            twins = self.labels[0][cells == uses.argmax()][:2]
            raise refusal("rows_share_labels", name=self.name, twins=list(twins), modes=columns)
        shares = 1 / uses[cells] if request.duplicates == "mean" else np.ones(len(cells))
        sums = (
            csr_array((shares, (cells, np.arange(len(cells)))), (len(uses), len(cells)))
            @ self.matrix
        )
        values = sums if isinstance(sums, np.ndarray) else sums.toarray()
        values[uses == 0] = 0.0 if request.absent == "zero" else np.nan
        coords = {**dict(zip(columns, labels, strict=True)), self.dims[1]: self.labels[1]}
        x = xr.DataArray(values.reshape(shape), coords, list(coords))
        for name, own in self.columns.items():
            by_entry = pd.Series(own).groupby(codes[0])
            if name not in coords and (by_entry.nunique(dropna=False) == 1).all():
                x = x.assign_coords(
                    {name: (columns[0], own[np.unique(codes[0], return_index=True)[1]])}
                )
        return x

    def arranged(self, request: Request) -> Data | None:
        """Return the slices or the tensor that ``modes`` asks for, if it names any column."""
        columns = [name for name in request.modes if name not in self.dims]
        if not set(columns) & set(self.columns) and len(request.modes) != 1:
            return None
        for name in (name for name in columns if name not in self.columns):
            raise unknown_in(self.name, "modes", "column", name, self.columns)
        if len(columns) != 1:
            return self._tensor(columns, request) if columns else None
        codes, labels = self._levels(columns[0])
        return {
            label: self.rows(np.flatnonzero(codes == k), request, columns[0]).assign_coords(
                {columns[0]: label}
            )
            for k, label in enumerate(labels.tolist())
        }


def _csr(parts: Any, shape: Any, *, by_column: bool = False) -> Any:
    from scipy.sparse import csc_array, csr_array

    matrix = (csc_array if by_column else csr_array)(tuple(parts), tuple(shape), dtype=float)
    matrix.check_format()
    matrix.sum_duplicates()
    return matrix.tocsr()


def _vector(node: Any) -> Any:
    """Return a column of AnnData's tables, which may be coded or have a mask."""
    if hasattr(node, "shape"):
        values = np.asarray(node[...])
        return values if values.dtype.kind in "fiub" else label_of_bytes(values)
    is_coded = "codes" in node
    values = _vector(node["categories" if is_coded else "values"])
    codes = (
        node["codes"][...] if is_coded else np.where(node["mask"][...], -1, np.arange(len(values)))
    )
    return (
        values[codes]
        if (codes >= 0).all()
        else np.append(values, "" if values.dtype.kind == "U" else np.nan)[codes]
    )


def anndata(root: Any, name: str, request: Request) -> Data:
    """Read ``X``, or the layer in ``variable``, from the root of an HDF5 file or a Zarr store."""
    key = (
        "X"
        if request.variable in (None, "X")
        else f"layers/{str(request.variable).removeprefix('layers/')}"
    )
    if key not in root or any(
        axis not in root or "_index" not in root[axis].attrs for axis in ("obs", "var")
    ):
        raise refusal("format_anndata", path=name)
    node = root[key]
    if hasattr(node, "shape"):
        request.check_cells(node.shape, f"{name}, {key}")
        matrix = np.asarray(node[...], float)
    else:
        request.check_cells(node["data"].shape, f"{name}, the non-zeros of {key}")
        parts = (node[part][...] for part in ("data", "indices", "indptr"))
        matrix = _csr(
            parts, node.attrs["shape"], by_column=node.attrs["encoding-type"] == "csc_matrix"
        )
    obs, var = (_vector(root[axis][root[axis].attrs["_index"]]) for axis in ("obs", "var"))
    columns = {str(c): _vector(root["obs"][c]) for c in root["obs"].attrs.get("column-order", ())}
    found = Annotated(matrix, ("obs", "var"), (obs, var), columns, name)
    data = found.arranged(request)
    return (
        found.rows(np.arange(len(obs)), request).rename(key.rpartition("/")[2])
        if data is None
        else data
    )


def is_layer(root: Any, variable: str | None) -> bool:
    """Tell whether ``variable`` is left out, or names a matrix of AnnData's cells and genes."""
    return variable in (None, "X") or f"layers/{str(variable).removeprefix('layers/')}" in root


def _biom(
    counts: Any, features: Any, samples: Any, about: Mapping[str, Any], name: str, request: Request
) -> Data:
    columns = {key: typed(label_of_bytes(values).tolist())[0] for key, values in about.items()}
    found = Annotated(counts.T.tocsr(), ("sample", "feature"), (samples, features), columns, name)
    if (data := found.arranged(request)) is not None:
        return data
    x = found.rows(np.arange(len(samples)), request)
    return (x if x.size > request.max_cells else dense(x, name)).transpose()


def biom(nodes: Mapping[str, Any], name: str, request: Request) -> Data:
    """Read a BIOM table of version 2, as feature × sample."""
    request.check_bytes(sum(nodes[key].nbytes for key in BIOM), name)
    *parts, features = (nodes[f"observation/{key}"][()] for key in _OF_BIOM)
    samples = nodes["sample/ids"][()]
    about = {
        key.removeprefix("sample/metadata/"): node[()]
        for key, node in nodes.items()
        if key.startswith("sample/metadata/") and node.shape == samples.shape
    }
    counts = _csr(parts, (len(features), len(samples)))
    return _biom(counts, label_of_bytes(features), label_of_bytes(samples), about, name, request)


def biom_json(content: bytes, name: str, request: Request) -> Data:
    """Read a BIOM table of version 1."""
    from scipy.sparse import csr_array

    try:
        table = json.loads(content)
        features, samples = (
            np.array([str(own["id"]) for own in table[k]]) for k in ("rows", "columns")
        )
        cells, shape = np.array(table["data"], float), (len(features), len(samples))
        if table["matrix_type"] == "sparse":
            cells = cells.reshape(-1, 3)
            counts = csr_array((cells[:, 2], cells[:, :2].T.astype(int)), shape)
        else:
            counts = csr_array(cells.reshape(shape))
        about = pd.DataFrame([own.get("metadata") or {} for own in table["columns"]]).fillna("")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(Path(name), "a BIOM table", f"{type(error).__name__}: {error}") from None
    return _biom(counts, features, samples, {str(k): v for k, v in about.items()}, name, request)
