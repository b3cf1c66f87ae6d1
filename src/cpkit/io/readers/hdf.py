"""NetCDF and HDF5 files. Only the chosen variable is loaded."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.readers import annotated, sparse
from cpkit.io.readers.beside import with_labels_beside
from cpkit.io.readers.frames import optional_module
from cpkit.io.readers.kinds import grouped
from cpkit.io.readers.labels import label_of_bytes, tidy_numbers
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.variables import choose, real
from cpkit.notices.notice import Notice, located


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield what a group itself holds. A link could lead to another file, and is not followed."""
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def is_plain_dataset(node: Any) -> bool:
    """Tell whether a node is an array whose cells are stored in this very file."""
    return (
        isinstance(node, h5py.Dataset)
        and bool(node.shape)
        and not node.is_virtual
        and not node.external
    )


def _loaded(variable: xr.DataArray, what: str, request: Request) -> xr.DataArray:
    x = variable.load().drop_encoding()
    x = x.copy(data=real(x.values, what))
    for name, coordinate in x.coords.items():
        if coordinate.dtype.kind in "SO" and coordinate.ndim == 1:
            x = x.assign_coords(
                {name: (coordinate.dims, label_of_bytes(coordinate.values), coordinate.attrs)}
            )
    for dim in x.dims:
        # Names tell more than the row numbers that they stand beside.
        names = [c for c in x.coords.values() if c.dims == (dim,) and c.dtype.kind == "U"]
        numbered = dim not in x.coords or np.array_equal(x[dim], np.arange(1, x.sizes[dim] + 1))
        if (
            numbered
            and len(names) == 1
            and len(set(names[0].values)) == x.sizes[dim]
            and str(dim).startswith(str(names[0].name))
        ):
            x = x.drop_vars([names[0].name]).assign_coords({dim: names[0].values})
            request.note(f"The labels of {dim} are from {names[0].name}.")
    return x


def netcdf_3(path: Path, request: Request) -> xr.DataArray:
    """Read a classic NetCDF file, which is never packed."""
    # Given a path, SciPy maps the file, and after an error Windows would let nobody replace it.
    with path.open("rb") as stream, xr.open_dataset(stream, engine="scipy") as dataset:
        if request.variable is None and set(dataset.variables) >= sparse.ANDI_MS:
            return sparse.andi_ms(dataset, str(path), request)
        shapes = {
            str(name): v.shape for name, v in dataset.data_vars.items() if v.dtype.kind in "fiub"
        }
        name = choose(shapes, str(path), request)
        request.check_cells(shapes[name], f"{path}, {name}")
        return _loaded(dataset[name], f"{path}, {name}", request)


def _with_scales(node: Any, vectors: dict[str, Any], what: str) -> xr.DataArray:
    x = with_labels_beside(
        real(node[()], what), {name: v[()] for name, v in vectors.items() if v.dtype.kind in "fiuS"}
    )
    for dim, scales in zip(x.dims, node.dims, strict=True):
        if len(scales) and is_plain_dataset(scales[0]) and scales[0].shape == (x.sizes[dim],):
            labels = scales[0][()]
            x = x.assign_coords(
                {
                    dim: tidy_numbers(labels)
                    if labels.dtype.kind in "fiu"
                    else label_of_bytes(labels)
                }
            )
        name = scales.label or (scales[0].name.rsplit("/")[-1] if len(scales) else dim)
        x = x if name in x.dims else x.rename({dim: name})
    return x


def _refuse_sparse(nodes: dict[str, Any], path: Path) -> None:
    """Name a sparse array, beside which a small dense one would be taken for the data."""
    for group, names in grouped(nodes, lambda name: name.rpartition("/")[0]).items():
        if sparse.are_sparse_parts(name.rpartition("/")[2] for name in names):
            raise refusal(located(f"{path}, {group or 'its array'}", Notice("sparse_array")))


def _leads_elsewhere(group: Any, nodes: dict[str, Any]) -> bool:
    """Tell whether any part of a file is a link, or has its cells in another file."""
    own = dict(members(group))
    inner = (node for node in own.values() if isinstance(node, h5py.Group))
    is_outside = any(node.is_virtual or node.external for node in nodes.values())
    return is_outside or len(own) < len(group) or any(_leads_elsewhere(g, {}) for g in inner)


def zarr_store(path: Path, request: Request) -> Data:
    """Read a Zarr store of xarray or of AnnData, or a plain array."""
    root = optional_module("zarr", path, "a Zarr").open(path, mode="r")
    if hasattr(root, "shape"):
        request.check_cells(root.shape, str(path))
        return xr.DataArray(real(np.asarray(root[...]), str(path)))
    if root.attrs.get("encoding-type") == "anndata":
        return annotated.anndata(root, str(path), request)
    arrays = {name: node for name, node in root.arrays() if node.dtype.kind in "fiub"}
    name = choose({name: node.shape for name, node in arrays.items()}, str(path), request)
    node, what = arrays[name], f"{path}, {name}"
    request.check_cells(node.shape, what)
    if "_ARRAY_DIMENSIONS" not in node.attrs and not getattr(
        node.metadata, "dimension_names", None
    ):
        return xr.DataArray(real(np.asarray(node[...]), what), name=name)
    with xr.open_zarr(path, chunks=None, consolidated=False) as dataset:
        return _loaded(dataset[name], what, request)


def hdf_5(path: Path, request: Request) -> Data:
    """Read NetCDF-4 with its coordinates, fill values and scaling, or else plain HDF5."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if file.attrs.get("cpkit_content") not in (None, "tensors", "corrected"):
            raise refusal("result_as_data", path=path)
        nodes: dict[str, Any] = {}
        file.visititems(
            lambda name, node: (
                nodes.update({name: node}) if isinstance(node, h5py.Dataset) else None
            )
        )
        if request.variable is None and all(is_plain_dataset(nodes.get(n)) for n in annotated.BIOM):
            return annotated.biom(
                {k: v for k, v in nodes.items() if is_plain_dataset(v)}, str(path), request
            )
        if "pandas_version" in {key for _, group in members(file) for key in group.attrs}:
            raise refusal("pandas_store", path=path)
        self_contained = all(is_plain_dataset(other) or not other.shape for other in nodes.values())
        if request.variable is None and self_contained and nodes.keys() >= sparse.ANDI_MS:
            request.check_bytes(sum(nodes[name].nbytes for name in sparse.ANDI_MS), path)
            with xr.open_dataset(stream, engine="h5netcdf", phony_dims="access") as dataset:
                return sparse.andi_ms(dataset, str(path), request)
        shapes = {
            name: node.shape
            for name, node in nodes.items()
            if is_plain_dataset(node) and node.dtype.kind in "fiubc"
        }
        is_anndata = file.attrs.get("encoding-type") in ("anndata", b"anndata")
        if is_anndata and annotated.is_layer(file, request.variable):
            if _leads_elsewhere(file, nodes):
                raise refusal("format_anndata", path=path)
            return annotated.anndata(file, str(path), request)
        if request.variable is None and all(len(shape) < 3 for shape in shapes.values()):
            _refuse_sparse(nodes, path)
        name = choose(shapes, str(path), request)
        node, what = nodes[name], f"{path}, {name}"
        request.check_cells(node.shape, what)
        vectors = {key: v for key, v in members(node.parent) if is_plain_dataset(v) and v.ndim == 1}
        request.check_bytes(node.nbytes + sum(v.nbytes for v in vectors.values()), path)
        is_netcdf = "_NCProperties" in file.attrs or "_Netcdf4Coordinates" in node.attrs
        if not (is_netcdf and self_contained):
            return _with_scales(node, vectors, what).rename(name.rsplit("/")[-1])
    group, _, variable = name.rpartition("/")
    with (
        path.open("rb") as stream,
        xr.open_dataset(
            stream, engine="h5netcdf", group=group or None, phony_dims="access"
        ) as dataset,
    ):
        request.check_bytes(sum(c.nbytes for c in dataset[variable].coords.values()), path)
        return _loaded(dataset[variable], what, request)
