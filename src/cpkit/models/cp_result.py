"""A fitted CP model, and its file."""

import copy
import functools
import json
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import cp_to_tensor, pack, unpack
from cpkit.algebra.types import Array
from cpkit.errors import InputError
from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models import label_storage
from cpkit.models.alignment import align_samples
from cpkit.models.labels import Labels
from cpkit.models.trace import Table, as_dataset
from cpkit.robust.cutoffs import Limits
from cpkit.robust.mcd import Ellipsoid

# The names that `outliers` and `project` set beside the labels of the samples.
SAMPLE_VARIABLES = (
    "residual_distance",
    "score_distance",
    "kind",
    "residual_cutoff",
    "score_cutoff",
    "scores",
)
_SCALARS = ("sse", "fit_percent", "inlier_fit_percent", "converged", "n_iter", "total_iter")
_OWN_PREFIXES = ("factor_", "starts_", "history_", "score_")


@functools.cache
def _components(rank: int) -> Labels:
    return Labels.of(xr.Coordinates({"component": np.arange(1, rank + 1)})["component"]).along(0)


class Factors(Mapping[Hashable, xr.DataArray]):
    """Loadings by dimension name. A position works as a key too."""

    def __init__(self, matrices: tuple[Array, ...], labels: Labels) -> None:
        self._matrices, self._labels = matrices, labels

    def __getitem__(self, mode: Hashable) -> xr.DataArray:
        try:
            position = self._labels.position(mode)
        except InputError as error:
            raise KeyError(str(error)) from None
        matrix = self._matrices[position]
        return (
            self._labels.along(position).times(_components(matrix.shape[1])).attach(matrix.copy())
        )

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._labels.dims)

    def __len__(self) -> int:
        return len(self._matrices)

    def __repr__(self) -> str:
        pairs = zip(self, self._matrices, strict=True)
        return f"<Factors {', '.join(f'{dim}: {matrix.shape}' for dim, matrix in pairs)}>"


@dataclass(frozen=True, eq=False, repr=False)
class CPModel:
    """The result of `cpkit.parafac`. Labelled members are fresh copies, so it cannot change.

    Attributes
    ----------
    sse : float
        The residual sum of squares. A robust fit sums only the samples within the residual cutoff.
    fit_percent : float
        ``100 (1 - sse / total)``, with the total over all samples. That is the published measure,
        and it flatters a robust fit.
    inlier_fit_percent : float
        The same, with the total over the samples that ``sse`` counts.
    converged : bool
        Whether the best start met ``tol``.
    n_iter, total_iter : int
        The iterations of the best start, and of all starts and concentration steps together.
    """

    sse: float
    fit_percent: float
    inlier_fit_percent: float
    converged: bool
    n_iter: int
    total_iter: int
    _matrices: tuple[Array, ...]
    _labels: Labels
    _residual_distances: Array
    _limits: Limits
    _starts: Table
    _history: Table
    _settings: dict[str, Any]

    @property
    def factors(self) -> Factors:
        """A ``DataArray(dim, component)`` for each dimension, in the input's order.

        Components go from largest to smallest. The sample mode carries their scale and sign;
        in the other modes they have unit length and point mostly upward.
        """
        return Factors(self._matrices, self._labels)

    @property
    def outliers(self) -> xr.Dataset:
        """Each sample's residual distance, score distance and kind, and both cutoffs."""
        scores = self._matrices[self._sample_mode]
        variables = self._judge(scores, self._residual_distances.copy(), self._labels)
        return self._labels.along(self._sample_mode).dataset(variables)

    @property
    def starts(self) -> xr.Dataset:
        """How every start ended, with the iterations of each stage."""
        return as_dataset(self._starts)

    @property
    def history(self) -> xr.Dataset:
        """The best start's loss, least triple cosine and stage at each iteration."""
        return as_dataset(self._history)

    @property
    def settings(self) -> dict[str, Any]:
        """The options of the fit, with the defaults filled in."""
        return copy.deepcopy(self._settings)

    @property
    def _sample_mode(self) -> int:
        return int(self._settings["sample_mode"])

    def reconstruct(self) -> xr.DataArray:
        """Return the fitted tensor, labelled like the input."""
        return self._labels.attach(cp_to_tensor(self._matrices))

    def project(self, new: xr.DataArray | ArrayLike) -> xr.Dataset:
        """Score new samples by least squares, and judge them by this model's cutoffs.

        Parameters
        ----------
        new : DataArray or array_like
            Samples, or one sample without the sample mode. Dimensions are matched by name and
            their entries by label; a plain array is matched by position.

        Returns
        -------
        Dataset
            Like `outliers`, with the samples' ``scores``.
        """
        mode = self._sample_mode
        x, labels = align_samples(new, self._labels, mode)
        check_names(labels, mode)
        fitted = x.regress(pack(self._matrices), mode)
        scores = unpack(fitted, x.shape)[mode].copy()
        variables = self._judge(scores, np.sqrt(x.residual_squares(fitted, mode)), labels)
        variables["scores"] = ((labels.dims[mode], "component"), scores)
        return labels.along(mode).times(_components(scores.shape[1])).dataset(variables)

    def _judge(self, scores: Array, distances: Array, labels: Labels) -> dict[str, Any]:
        dims, limits = (labels.dims[self._sample_mode],), self._limits
        score_distances = limits.ellipsoid.distances(scores)
        return {
            "residual_distance": (dims, distances),
            "score_distance": (dims, score_distances),
            "kind": (dims, limits.kinds(distances, score_distances)),
            "residual_cutoff": ((), limits.residual_cutoff),
            "score_cutoff": ((), limits.score_cutoff),
        }

    def save(self, path: PathLike) -> None:
        """Write one NetCDF-4 file, which `cpkit.load` and plain xarray can read."""
        own = {"component", *SAMPLE_VARIABLES, *_SCALARS}
        dims, coords, description = label_storage.encode(
            self._labels, lambda name: name in own or name.startswith(_OWN_PREFIXES)
        )
        scores = self._matrices[self._sample_mode]
        variables = self._judge(scores, self._residual_distances, Labels(tuple(dims), ()))
        variables |= {name: getattr(self, name) for name in _SCALARS}
        for dim, matrix in zip(dims, self._matrices, strict=True):
            variables[f"factor_{dim}"] = ((dim, "component"), matrix)
        variables["score_center"] = ("component", self._limits.ellipsoid.center)
        variables["score_whitening"] = (
            ("component", "score_axis"),
            self._limits.ellipsoid.whitening,
        )
        for prefix, table in (("starts_", self._starts), ("history_", self._history)):
            for name, (table_dims, values) in table.items():
                variables[prefix + name] = ([prefix + dim for dim in table_dims], values)
        dataset = xr.Dataset(variables, coords, {"labels": store.to_json(description)})
        dataset = dataset.assign_coords(_components(scores.shape[1]).coords)
        store.write(dataset, path, "parafac", self._settings)

    def __repr__(self) -> str:
        settings, labels = self._settings, self._labels
        sizes = ", ".join(f"{d}: {n}" for d, n in zip(labels.dims, labels.shape, strict=True))
        kinds, counts = np.unique(self.outliers["kind"].values, return_counts=True)
        fit = f"fit {self.fit_percent:.4f}%, sse {self.sse:.7g}"
        if settings["robust"]:
            fit += f" ({self.inlier_fit_percent:.4f}% among the samples within the cutoff)"
        return "\n  ".join(
            [
                f"{'Robust CP' if settings['robust'] else 'CP'} model of rank {settings['rank']}"
                f" ({sizes})",
                fit,
                f"solver {settings['solver']}, best of {settings['n_starts']}: "
                f"{'converged' if self.converged else 'NOT converged'} in {self.n_iter} iterations",
                "samples: " + ", ".join(f"{n} {k}" for k, n in zip(kinds, counts, strict=True)),
            ]
        )


def check_names(labels: Labels, sample_mode: int) -> None:
    """Refuse names that the result needs for itself."""
    of_samples = (labels.dims[sample_mode], *labels.along(sample_mode).coords)
    clashes = [name for name in of_samples if name in SAMPLE_VARIABLES]
    if "component" in labels.dims or (
        "component" in labels.coords and labels.coords["component"].ndim
    ):
        clashes.append("component")
    if clashes:
        name = clashes[0]
        raise InputError(f"The result uses the name {name!r}. Use x.rename({name}=...) first.")


def load(path: PathLike) -> CPModel:
    """Read a model that ``model.save`` wrote.

    Parameters
    ----------
    path : path-like
        The NetCDF-4 file.

    Returns
    -------
    CPModel
        The model, with its labels, diagnostics and settings.
    """
    dataset, settings = store.read(path, "parafac")

    def table(prefix: str) -> Table:
        return {
            str(name).removeprefix(prefix): (
                tuple(str(dim).removeprefix(prefix) for dim in variable.dims),
                variable.values.astype(str) if variable.dtype.kind == "O" else variable.values,
            )
            for name, variable in dataset.variables.items()
            if str(name).startswith(prefix)
        }

    try:
        description = json.loads(dataset.attrs["labels"])
        labels = label_storage.decode(dataset, description)
        stored_as = description["stored_as"]
        ellipsoid = Ellipsoid(dataset["score_center"].values, dataset["score_whitening"].values)
        return CPModel(
            **{name: dataset[name].item() for name in _SCALARS},
            _matrices=tuple(dataset[f"factor_{stored_as[dim]}"].values for dim in labels.dims),
            _labels=labels,
            _residual_distances=dataset["residual_distance"].values,
            _limits=Limits(
                ellipsoid, dataset["residual_cutoff"].item(), dataset["score_cutoff"].item()
            ),
            _starts=table("starts_"),
            _history=table("history_"),
            _settings=settings,
        )
    except KeyError as error:
        raise InputError(f"{path} is not a whole model: it lacks {error}.") from error
