"""Comparing a model's spectra with published ones, in the files of the OpenFluor database."""

from pathlib import Path

import numpy as np
import pandas as pd

from cpkit.array_types import Array
from cpkit.errors import InputError, number_in, refusal, warn
from cpkit.fluorescence.grids import AXES, along, covered, wavelengths
from cpkit.io.atomic import PathLike
from cpkit.io.readers.grid import NUMBER
from cpkit.io.readers.labels import are_wavelengths
from cpkit.io.readers.listing import files_behind
from cpkit.io.readers.request import Request
from cpkit.io.records import cells_of
from cpkit.models.cp.result import CPModel
from cpkit.notices.notice import Notice
from cpkit.validate.fluorescence import obstacle

_TAGS = {"emission": "em", "excitation": "ex"}
_COLUMNS = ["component", "model", "model_component", *AXES, "combined", "overlap"]
# Two spectra say nothing of each other unless the shared range holds this much of both.
_LEAST_OVERLAP = 0.5


def _read(path: Path) -> dict[str, tuple[Array, Array]]:
    """Return the wavelengths and the loadings of each axis."""
    grid, spectra = cells_of(path, Request()), {}
    for axis, tag in _TAGS.items():
        rows = grid.rows(np.array([cell.lower() == tag for cell in grid.cells[:, 0]]))
        if len(rows.cells) < 2:
            raise refusal("openfluor_lacks_axis", path=path, axis=axis, tag=tag.title())
        width = max(3, 1 + np.flatnonzero((rows.cells != "").any(axis=0))[-1])
        if rows.cells.shape[1] < width:
            raise refusal("openfluor_lacks_loadings", path=path)
        if len(bad := np.argwhere(rows.kinds[:, 1:width] != NUMBER)):
            raise refusal("openfluor_not_a_number", place=rows.place(bad[0][0], bad[0][1] + 1))
        labels, firsts = np.unique(rows.numbers[:, 1], return_index=True)
        if not are_wavelengths(labels) or len(labels) < len(rows.cells):
            raise refusal("openfluor_bad_wavelengths", axis=axis, path=path)
        spectra[axis] = labels, rows.numbers[firsts, 2:width]
    if len({loadings.shape[1] for _, loadings in spectra.values()}) > 1:
        raise refusal("openfluor_unpaired", path=path)
    return spectra


def _compared(ours: tuple[Array, Array], theirs: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the congruences on the shared range, and the lesser share of squares within it."""
    every = np.arange(np.ceil(min(ours[0][0], theirs[0][0])), max(ours[0][-1], theirs[0][-1]) + 0.5)
    shared = covered(ours[0], every) & covered(theirs[0], every)
    units, shares = [], []
    for axis, loadings in (ours, theirs):
        fine = np.nan_to_num(along(loadings, axis, every, 0))
        lengths = np.linalg.norm(fine[shared], axis=0)
        units.append(fine[shared] / np.where(lengths, lengths, 1))
        shares.append(lengths**2 / (fine**2).sum(axis=0).clip(1e-300))
    return np.abs(units[0].T @ units[1]), np.minimum.outer(*shares)


def match_openfluor(model: CPModel, folder: PathLike, *, threshold: float = 0.95) -> pd.DataFrame:
    """List the published components whose two spectra both agree with one of the model's.

    Spectra are interpolated to steps of 1 nm, and compared by Tucker's congruence on the range that
    they share. A pair is passed over if that range holds less than half of either one's squares.

    Parameters
    ----------
    model : CPModel
        With the modes ``emission`` and ``excitation``.
    folder : path
        A folder of models in OpenFluor's text format, or one such file. Nothing is downloaded.
    threshold : float
        The congruence that the emission and the excitation spectra must each reach.

    Returns
    -------
    DataFrame
        A row for each match, the best of each ``component`` first: the file as ``model``, its
        ``model_component``, the congruences ``emission`` and ``excitation``, their product
        ``combined``, and the least share of a spectrum that was compared as ``overlap``.

    References
    ----------
    Murphy, Stedmon, Wenig and Bro (2014).

    Examples
    --------
    >>> from pathlib import Path
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> Path("library").mkdir(exist_ok=True)
    >>> cpkit.validate.export_openfluor(model, "library/amino.txt")
    >>> len(cpkit.fluorescence.match_openfluor(model, "library"))
    3
    """
    if problem := obstacle(model):
        raise refusal(problem)
    threshold, ours = number_in("threshold", threshold, 0, 1), {}
    for axis in AXES:
        if not are_wavelengths(model.factors[axis][axis].values):
            raise refusal("labels_not_wavelengths", dim=axis)
        factor = model.factors[axis].sortby(axis)
        ours[axis] = wavelengths(factor, axis), factor.values
    rows, faults, files = [], [], files_behind(folder)
    for path in files:
        try:
            theirs = _read(path)
        except InputError as error:
            faults.append(error.notice)
            continue
        (emission, first), (excitation, second) = (_compared(ours[a], theirs[a]) for a in AXES)
        overlap = np.minimum(first, second)
        agree = (np.minimum(emission, excitation) >= threshold) & (overlap >= _LEAST_OVERLAP)
        for at in map(tuple, np.argwhere(agree)):
            measures = emission[at], excitation[at], emission[at] * excitation[at], overlap[at]
            rows.append((at[0] + 1, path.stem, at[1] + 1, *measures))
    if len(faults) == len(files):
        raise refusal("no_openfluor_file", cause=faults[0])
    if faults:
        warn([Notice("openfluor_files_left_out", causes=faults)])
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values(["component", "combined"], ascending=[True, False], ignore_index=True)
