"""Reading an analysis's files, and turning its plain settings into a fitting task."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.analysis.beside import FIRST_BLOCK, read_beside, read_blocks, sample_labels
from cpkit.analysis.description import describe, label_text, listed, slice_dim
from cpkit.analysis.raw import Corrected, read_data
from cpkit.analysis.scans import masks_scatter, taken_as_scans, with_widths
from cpkit.analysis.spec import Spec, file_settings
from cpkit.errors import InputError, refusal, unknown
from cpkit.io.memory import refuse_to_fill
from cpkit.io.readers.labels import folded, mode_name
from cpkit.io.readers.request import Data
from cpkit.io.reading import Reading
from cpkit.io.sparse_arrays import dense, is_listed
from cpkit.models.calling import FitCall
from cpkit.models.declared import NEED_ALL_CELLS
from cpkit.models.registry import CONSTRAINTS, SOLVERS
from cpkit.notices.notice import Line, Notice, followed_by
from cpkit.study.keywords import keywords_of

# Sparse data with no more cells are made dense, so that the report can show them.
_FEW_CELLS = 1_000_000


class Prepared(NamedTuple):
    """The task, and how its data were read."""

    task: FitCall
    reading: Reading
    corrected: Corrected | None = None


def _dims(data: Data) -> list[Hashable]:
    if isinstance(data, xr.DataArray):
        return list(data.dims)
    return [*next(iter(data.values())).dims, slice_dim(data)]


def _mode(name: Any, dims: list[Hashable]) -> Any:
    """Take a mode's name as the file's header spells it."""
    if isinstance(name, list):
        return [_mode(item, dims) for item in name]
    if not isinstance(name, str) or name in dims:
        return name
    same = (dim for dim in dims if mode_name(str(dim))[0] == mode_name(name)[0])
    return next(same, int(name) if name.removeprefix("-").isdecimal() else name)


def _with_modes(options: Mapping[str, Any], dims: list[Hashable]) -> dict[str, Any]:
    result = dict(options)
    if "sample_mode" in result:
        result["sample_mode"] = _mode(result["sample_mode"], dims)
    if isinstance(result.get("constraints"), dict):
        by_mode = {str(_mode(mode, dims)): entry for mode, entry in result["constraints"].items()}
        # The words under "*" hold in every mode, beside its own.
        if everywhere := by_mode.pop("*", None):
            by_mode = {
                str(dims[int(m)]) if m.isdecimal() and int(m) < len(dims) else m: c
                for m, c in by_mode.items()
            }
            by_mode = {
                m: list(dict.fromkeys([*everywhere, *by_mode.get(m, [])]))
                for m in (*map(str, dims), *by_mode)
            }
        result["constraints"] = by_mode
    if isinstance(result.get("penalty"), dict):
        result["penalty"] = {str(_mode(m, dims)): own for m, own in result["penalty"].items()}
    if not isinstance(result.get("preprocess", {}), dict):
        result["preprocess"] = [
            {
                name: {
                    key: _mode(value, dims) if key in ("mode", "emission", "excitation") else value
                    for key, value in arguments.items()
                }
                for name, arguments in step.items()
            }
            for step in result["preprocess"]
        ]
    return result


def _kept(data: Data, name: str, keep: Callable[[Any], Any]) -> Data:
    """Keep the entries of a mode whose labels pass a test."""
    dims = _dims(data)
    dim = (
        dims[mode] if isinstance(mode := _mode(name, dims), int) and abs(mode) < len(dims) else mode
    )
    if dim not in dims:
        raise unknown("mode", name, dims)
    if isinstance(data, xr.DataArray):
        result: Data = data.isel({dim: keep(data[dim].values)})
    elif dim == dims[-1]:
        result = {
            label: data[label]
            for label, kept in zip(data, keep(np.array(list(data))), strict=True)
            if kept
        }
    else:
        result = {
            label: piece.isel({dim: keep(piece[dim].values)}) for label, piece in data.items()
        }
    if not all(
        p.size
        for p in (
            [result] if isinstance(result, xr.DataArray) else result.values() or [np.empty(0)]
        )
    ):
        raise refusal("nothing_selected", dim=dim)
    return result


def _within(name: str, ends: Any) -> Callable[[Any], Any]:
    def keep(labels: Any) -> Any:
        if labels.dtype.kind not in "fiu":
            raise refusal("range_of_words", name=name)
        return (labels >= min(ends)) & (labels <= max(ends))

    return keep


def _besides(name: str, unwanted: Any) -> Callable[[Any], Any]:
    def keep(labels: Any) -> Any:
        texts = np.array(list(map(label_text, labels.tolist())))
        kept = np.ones(len(labels), dtype=bool)
        for label in unwanted if isinstance(unwanted, list) else [unwanted]:
            hit = texts == str(label)
            hit = (
                hit
                if hit.any()
                else np.array([folded(text) == folded(str(label)) for text in texts])
            )
            if not hit.any():
                raise refusal("cannot_drop", label=label, dim=name, labels=listed(texts))
            kept &= ~hit
        return kept

    return keep


def _without_empty(x: xr.DataArray, doubts: list[Notice]) -> xr.DataArray:
    for dim in x.dims:
        if (
            empty := x.isnull().all([other for other in x.dims if other != dim]).values
        ).any() and not empty.all():
            doubts.append(
                Notice("empty_entries", dim=dim, labels=listed(x[dim].values[empty].tolist()))
            )
            x = x.isel({dim: ~empty})
    return x


def _as_fitted(data: Data, spec: Spec) -> Data:
    """Leave data sparse only if the fit can take them so, and they are too many to look at."""
    if not isinstance(data, xr.DataArray):
        refuse_to_fill(sum(piece.size for piece in data.values() if is_listed(piece)), "The data")
        return {label: dense(piece, "The data") for label, piece in data.items()}
    needs_cells = (
        any(spec.options.get(name) for name in NEED_ALL_CELLS) or spec.weights or spec.uncertainties
    )
    can_stay = (spec.family is None or spec.family.takes_sparse) and not needs_cells
    return data if can_stay and data.size > _FEW_CELLS else dense(data, "The data")


def _usual_options(spec: Spec, corrected: Corrected | None, notes: list[Line]) -> dict[str, Any]:
    """Return the options. Raw scans get what their analysis usually needs, unless it is set."""
    options = dict(spec.options)
    if not isinstance(options.get("alpha", 0), int | float):
        # Cross-validation chooses among them.
        del options["alpha"]
    if corrected is None:
        return options
    steps = options.get("preprocess", [])
    if not corrected.settings["interpolate_scatter"] and all(
        "mask_scatter" not in s for s in steps
    ):
        options["preprocess"] = [{"mask_scatter": "auto"}, *steps]
    is_multilinear = spec.family is None or spec.family.is_multilinear
    is_plain = is_multilinear and not any("center" in step for step in steps)
    solver = SOLVERS.get(options.get("solver", "auto"))
    if is_plain and solver and CONSTRAINTS in solver.supports and "constraints" not in options:
        options["constraints"] = "nonneg"
        notes.append("The spectra and the scores are kept non-negative.")
    return options


def prepare(spec: Spec) -> Prepared:
    """Read the files. Ragged slices get PARAFAC2 and a tensor gets CP, unless a model is named."""
    structure, settings = spec.structure, file_settings(spec.data)
    if structure and not structure.takes_slices:
        settings = {"ragged": False} | settings
    reading, corrected = read_data(settings, spec.correct)
    data, asked = _as_fitted(reading.data, spec), _usual_options(spec, corrected, reading.notes)
    if isinstance(data, xr.DataArray):
        # So that a result names the same entries after some are left out.
        data = data.assign_coords(
            {dim: np.arange(1, n + 1) for dim, n in data.sizes.items() if dim not in data.coords}
        )
        if data.ndim < 3 and not spec.couple and not (structure and structure.takes_a_matrix):
            raise refusal(
                followed_by(
                    Notice("read_as_matrix", path=settings["path"], shape=describe(data)[0]),
                    *reading.doubts,
                    *(
                        n
                        for n in reading.notes
                        if isinstance(n, Notice) and n.code == "compound_headers"
                    ),
                )
            )
        # NetCDF lists the coordinates of a variable with spaces between them.
        spaced = [str(name) for name in data.coords if name not in data.dims and " " in str(name)]
        data = data.rename({name: name.replace(" ", "_") for name in spaced})
    if masks_scatter(asked):
        data = taken_as_scans(data, reading.doubts)
    for name, ends in spec.select.items():
        data = _kept(data, name, _within(name, ends))
        reading.notes.append(f"Only {name} {min(ends):g} to {max(ends):g} was kept.")
    for name, labels in spec.drop.items():
        data = _kept(data, name, _besides(name, labels))
        reading.notes.append(f"Left out of {name}: {', '.join(map(str, np.ravel(labels)))}.")
    is_tensor = isinstance(data, xr.DataArray)
    if isinstance(data, xr.DataArray) and not is_listed(data):
        data = _without_empty(data, reading.doubts)
    asked, dims = with_widths(asked, data, reading), _dims(data)
    sample_dim = _mode(asked.get("sample_mode", dims[0] if is_tensor else dims[-1]), dims)
    if isinstance(sample_dim, int) and -len(dims) <= sample_dim < len(dims):
        sample_dim = dims[sample_dim]
    blocks = read_blocks(spec.couple, dims, sample_dim, reading)
    every_dim = list(dict.fromkeys([*dims, *(dim for own in blocks.values() for dim in own.dims)]))
    try:
        options = keywords_of(_with_modes(asked, every_dim))
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise refusal("bad_options", options=dict(spec.options), cause=str(error)) from error
    if is_tensor and structure and structure.takes_slices:
        options.setdefault("sample_mode", dims[0])
    for name in ("weights", "uncertainties"):
        if (entry := getattr(spec, name)) is not None:
            options[name] = read_beside(entry, name, reading)
    if spec.responses is not None:
        y = read_beside(spec.responses, "responses", reading)
        options["y"] = y.rename(dict(zip(y.dims, [sample_dim, "response"], strict=False)))
    if spec.classes is not None and isinstance(data, xr.DataArray):
        options |= {"y": sample_labels(spec.classes, data[sample_dim]), "classify": True}
    if blocks and isinstance(options.get("preprocess"), list):
        # Steps name the modes of the data, so they are for that block.
        options["preprocess"] = {FIRST_BLOCK: options["preprocess"]}
    kind = spec.model or ("parafac" if is_tensor else "parafac2")
    task = FitCall(kind, {FIRST_BLOCK: data, **blocks} if blocks else data, options)
    if spec.compare is not None:
        # A mistyped name must not wait until after the scan.
        sample_labels(spec.compare, samples_of(data, sample_dim))
    return Prepared(task, reading._replace(data=data), corrected)


def samples_of(data: Data, dim: Hashable) -> xr.DataArray:
    """Return the samples' labels, with the columns that describe them."""
    if isinstance(data, xr.DataArray):
        return data[dim]
    return xr.DataArray(list(data), {dim: list(data)}, [dim])
