"""`cpkit.calibrate`, from the standards to their lines."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal, warn, whole_number
from cpkit.io.records import by_sample
from cpkit.models.calibration.interferents import flaws_of
from cpkit.models.calibration.lines import Lines
from cpkit.models.calibration.result import Calibration, without_names
from cpkit.models.calibration.solvers import Fit, Sample
from cpkit.models.cp.api import parafac
from cpkit.models.inputs.constraints import Constraints
from cpkit.models.inputs.intake import strip_labels, strip_tensor
from cpkit.models.inputs.labels import Labels, Mode, refuse_unusable
from cpkit.models.inputs.matching import match_mode, offered_labels
from cpkit.models.inputs.preprocessing import Steps, read_steps
from cpkit.notices.notice import Notice, without_remedies

# A line and its error need three points. Standards seldom hold more than two backgrounds.
_LEAST_STANDARDS, _MOST_BACKGROUND = 3, 2
# A component of background must cut the lines' errors, or the residual squares, to this share.
_WORTH_A_COMPONENT = 0.5
# Analysts expect an R² of 0.99, so a line under this one has a fault.
_POOR_LINE = 0.95


class _Candidate(NamedTuple):
    """A model of the standards, with the analytes' components first."""

    loadings: list[Array]
    samples: list[Sample]
    fits: list[Fit]
    lines: Lines
    notices: tuple[Notice, ...]

    @property
    def sse(self) -> float:
        return sum(fit.sse for fit in self.fits)

    @property
    def error(self) -> float:
        """The geometric mean of the lines' unexplained shares, as a standard deviation."""
        return float(np.exp(np.log((1 - self.lines.r_squared).clip(1e-12)).mean() / 2))


def _read_concentrations(given: Any, standards: Labels) -> tuple[Array, Labels]:
    dim, what = standards.dims[0], "concentrations"
    if isinstance(given, xr.Dataset):
        given = given.to_dataarray("analyte")
    elif isinstance(given, Mapping | pd.DataFrame):
        table = pd.DataFrame(given)
        table = table.set_index(dim) if dim in table else table
        given = table if table.index.name == dim else by_sample(table, what).rename_axis(None)
    if isinstance(given, xr.DataArray) and dim in given.dims:
        given = given.transpose(dim, ...)
    values, own = strip_labels(given, what)
    if values.ndim not in (1, 2):
        raise refusal("bad_concentrations", what=what)
    names = own.index(1) if values.ndim == 2 else pd.Index([getattr(given, "name", None) or 1])
    rows = values.reshape(len(values), -1)
    rows = match_mode(rows, 0, offered_labels(own, 0, dim), standards, 0, what)
    names = np.arange(1, rows.shape[1] + 1) if names is None else np.array(names.tolist())
    analytes = Labels.of(xr.DataArray(np.zeros(len(names)), {"analyte": names}))
    refuse_unusable(rows, standards.times(analytes), what, complete=Notice("zero_for_none"))
    if len(rows) < _LEAST_STANDARDS:
        raise refusal("few_standards", least=_LEAST_STANDARDS)
    if (rows < 0).any():
        place = standards.times(analytes).place(np.argwhere(rows < 0)[0].tolist())
        raise refusal("negative_concentration", place=place)
    if len(constant := np.flatnonzero(np.ptp(rows, axis=0) == 0)):
        raise refusal("constant_concentration", entries=analytes.name_entries(0, constant))
    cosines = np.abs(np.atleast_2d(np.corrcoef(rows.T))) - np.eye(rows.shape[1])
    if cosines.max() > 0.9999:
        pair = " and ".join(
            str(names[n]) for n in np.unravel_index(cosines.argmax(), cosines.shape)
        )
        raise refusal("confounded_analytes", pair=pair)
    return rows, analytes


def _multipliers(values: Array, labels: Labels, mode: int, preprocess: Steps) -> Array:
    """Return what each cell of a sample is multiplied by. No standard may have seen a NaN one."""
    result = np.where(np.isnan(values).all(axis=mode, keepdims=True), np.nan, 1.0)
    for step in read_steps(preprocess, labels):
        if step.kind != "mask" or step.statistic is None or step.spans(mode):
            raise refusal("calibration_preprocessed")
        result = result * step.statistic
    return result.squeeze(mode)


def _candidate(x: xr.DataArray, mode: int, known: Array, rank: int, options: Any) -> _Candidate:
    from scipy.optimize import linear_sum_assignment

    with warnings.catch_warnings(action="ignore"):
        model = parafac(x, rank, sample_mode=mode, **options)
    scores = model._scores - model._scores.mean(axis=0)
    agreement = (
        (known - known.mean(axis=0)).T @ scores / np.linalg.norm(scores, axis=0).clip(1e-300)
    )
    own = linear_sum_assignment(np.abs(agreement) / known.std(axis=0)[:, None], maximize=True)[1]
    order = [*own, *(r for r in range(rank) if r not in own)]
    loadings = [m[:, order] for other, m in enumerate(model._matrices) if other != mode]
    loadings = [m / np.linalg.norm(m, axis=0).clip(1e-300) for m in loadings]
    # Scored as the unknowns will be: a bound at zero would bend the foot of the line.
    samples = [Sample.of(slab, loadings) for slab in np.moveaxis(x.values, mode, 0)]
    fits = [sample.known_only() for sample in samples]
    free = sum(len(m) - 1 for m in loadings) * rank
    noise = sum(fit.sse for fit in fits) / max(sum(s.freedom(0) for s in samples) - free, 1)
    variances = np.median([s.variances(fit) for s, fit in zip(samples, fits, strict=True)], axis=0)
    lines = Lines(known, np.array([fit.scores for fit in fits]), noise, variances[: len(own)])
    if not lines.slope.all():
        raise refusal("few_varying_components", count=len(own))
    return _Candidate(loadings, samples, fits, lines, model.notices)


def _with_background(x: xr.DataArray, mode: int, known: Array, options: Any) -> _Candidate:
    """Add components while they clearly help, for a solvent or an impurity of the standards."""
    count = known.shape[1]
    best, floor = _candidate(x, mode, known, count, options), 1e-12 * float((x**2).sum())
    for rank in range(count + 1, count + _MOST_BACKGROUND + 1):
        flaws = flaws_of(best.samples, best.fits)
        if best.sse <= floor or not (flaws.usual or flaws.relative):
            break
        trial = _candidate(x, mode, known, rank, options)
        straighter = trial.error < _WORTH_A_COMPONENT * best.error
        closer = trial.sse < _WORTH_A_COMPONENT * best.sse and trial.error < 1.1 * best.error
        if (straighter or closer) and len(trial.notices) <= len(best.notices):
            best = trial
    return best


def calibrate(
    standards: Any,
    concentrations: Any,
    *,
    rank: int | None = None,
    constraints: Constraints = None,
    preprocess: Steps = None,
    solver: str = "auto",
    n_starts: int | None = None,
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
) -> Calibration:
    """Learn the analytes' spectra and lines from standards, to predict samples with interferents.

    A CP model of the standards gives each analyte a component, whose scores are regressed on its
    concentrations. Since each sample is a matrix or more, ``predict`` can then tell the analytes
    from substances that no standard holds. That is the second-order advantage.

    Parameters
    ----------
    standards : DataArray or array_like
        A tensor of order three or more, with three samples or more. NaN cells are missing.
    concentrations : DataFrame, DataArray, Dataset, mapping or array_like
        A row for each standard, matched by label, and a column for each analyte.
    rank : int, optional
        The components in the standards. By default there is one for each analyte, and up to two
        for a background if they halve the lines' errors or the residual squares.
    preprocess : MaskScatter, optional
        It is applied to the unknowns too.
    constraints, solver, n_starts, seed, tol, max_iter, sample_mode, n_jobs
        As for `parafac`, which fits the standards.

    Returns
    -------
    Calibration
        With ``predict``, ``figures``, ``standards``, ``factors`` and ``save``.

    Warns
    -----
    DegeneracyWarning
        If a line explains less than 95% of its scores, and as `parafac` does.

    References
    ----------
    Booksh and Kowalski (1994); Wu, Shibukawa and Oguma (1998); Olivieri (2014).

    See Also
    --------
    npls, cpkit.plot.calibration_lines

    Examples
    --------
    >>> import pandas as pd
    >>> import cpkit
    >>> scans = cpkit.read("examples/scans")
    >>> known = pd.read_csv("examples/standards.csv")
    >>> line = cpkit.calibrate(scans[:10], known, preprocess=cpkit.MaskScatter())
    >>> line.predict(scans[10:11])["concentration"].values.round(1).tolist()
    [[56.6, 20.6, 66.1]]
    """
    values, labels = strip_tensor(standards)
    refuse_unusable(values, labels, "standards")
    mode = labels.position(0 if sample_mode is None else sample_mode)
    if "analyte" in labels.dims:
        raise refusal("analyte_name_taken")
    own = without_names(labels.along(mode), ("concentration", "score", "predicted"))
    known, analytes = _read_concentrations(concentrations, own)
    multipliers = _multipliers(values, labels, mode, preprocess)
    record = {
        name: text for name, text in labels.attrs.items() if name in ("corrections", "recipe")
    }
    labels = labels.replaced(mode, own)
    x = labels.attach(values * np.expand_dims(multipliers, mode))
    search = {
        "solver": solver,
        "n_starts": n_starts,
        "seed": seed,
        "tol": tol,
        "max_iter": max_iter,
    }
    options = search | {"constraints": constraints, "n_jobs": n_jobs}
    if rank is None:
        best = _with_background(x, mode, known, options)
    else:
        best = _candidate(x, mode, known, whole_number("rank", rank, known.shape[1]), options)
    notices = [without_remedies(notice, "robust_cells") for notice in best.notices]
    if len(poor := np.flatnonzero(best.lines.r_squared < _POOR_LINE)):
        entries, least = analytes.name_entries(0, poor), best.lines.r_squared.min()
        notices.append(Notice("poor_line", entries=entries, r_squared=least))
    warn(notices)
    settings = search | {"rank": best.loadings[0].shape[1], "sample_mode": mode} | record
    order = [mode, *(other for other in range(values.ndim) if other != mode)]
    flaws = flaws_of(best.samples, best.fits)
    return Calibration(
        settings,
        labels.reordered(order),
        analytes,
        best.loadings,
        multipliers,
        best.lines,
        flaws,
        tuple(notices),
    )
