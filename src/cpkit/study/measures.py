"""How close a fit came to the truth, and what it cost."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.linalg import subspace_angles
from scipy.optimize import linear_sum_assignment

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import cp_to_tensor, pack, unpack
from cpkit.array_types import Array, Mask
from cpkit.errors import refusal
from cpkit.models.results.fitted import Fitted
from cpkit.models.results.model import Model
from cpkit.study.effort import effort
from cpkit.study.matching import completion_score, factor_match_score
from cpkit.study.parts import by_size, factors_of, recorded, signal
from cpkit.study.simulation import true_factors

# Todorov et al. (2023).
RECOVERY_CONGRUENCE = 0.95


def _compare_components(true: Sequence[Array], estimated: Sequence[Array]) -> tuple[float, float]:
    """Return the least factor congruence, and the loadings' mean squared error."""
    rank, shape = true[0].shape[1], [len(matrix) for matrix in true]
    true_units, true_sizes = unit_components(pack(true))
    units, sizes = unit_components(pack(estimated))
    # A true component that has no estimate is matched with zeros.
    absent = max(0, rank - len(sizes))
    units, sizes = np.pad(units, ((0, 0), (0, absent), (0, 0))), np.pad(sizes, (0, absent))
    cosines = true_units @ units.transpose(0, 2, 1)
    rows, columns = linear_sum_assignment(np.abs(cosines).sum(axis=0), maximize=True)
    matched = cosines[:, rows, columns]
    # Every mode gets an equal share of a component's size, and the sign of the truth.
    share = 1 / len(true)
    aligned = (
        units[:, columns] * (np.where(matched < 0, -1, 1) * sizes[columns] ** share)[..., None]
    )
    errors = unpack(aligned - true_units * true_sizes[:, None] ** share, shape)
    loading_mse = float(np.mean([np.mean(error**2) for error in errors]))
    return float(np.abs(matched).prod(axis=0).min()), loading_mse


def _largest_angle(true: Array, estimated: Array) -> float:
    """Return the largest principal angle; a right angle when a true direction has no match."""
    angles = subspace_angles(true, estimated[:, : true.shape[1]])
    return float(angles[0]) if len(angles) == true.shape[1] else np.pi / 2


def _recovery(
    true: list[Array], estimated: list[Array], simulation: xr.Dataset, fit: xr.Dataset
) -> dict[str, float]:
    """Compare what both models determine: no component of Tucker, and no profile of PARAFAC2."""
    has_profiles = "profiles" in simulation or "profiles" in fit
    modes = range(2 if has_profiles else 1, len(true))
    angles = {f"angle_{m}": np.nan for m in range(1, len(true))}
    # The angles take the leading components, which Tucker has first anyway.
    leading = estimated if "core" in fit or "profiles" in fit else by_size(estimated)
    angles |= {f"angle_{m}": _largest_angle(true[m], leading[m]) for m in modes}
    congruence = loading_mse = fault = np.nan
    if "core" not in simulation and "core" not in fit:
        regular = simulation.variables["planted"].values == "regular"
        compared = (
            [abs(own[0][regular]) if "profiles" in fit else own[0][regular], *own[modes[0] :]]
            for own in (true, estimated)
        )
        congruence, loading_mse = _compare_components(*compared)
        fault = float(congruence < RECOVERY_CONGRUENCE)
    return {
        "loading_mse": loading_mse,
        **angles,
        "factor_congruence": congruence,
        "fault_recovery": fault,
    }


def _cp_error_and_size(true: list[Array], estimated: list[Array], samples: Mask) -> Array:
    """Return the norms of the difference of two CP models and of the first, over these samples.

    They are taken in the span of the loadings, since whole tensors can cost more than their fit.
    """
    rank, both = true[0].shape[1], [np.hstack(pair) for pair in zip(true, estimated, strict=True)]
    both[0] = both[0][samples]
    both[0][:, rank:] *= -1
    small = [np.asarray(np.linalg.qr(matrix, mode="r")) for matrix in both]
    models = ([np.ascontiguousarray(m[:, :count]) for m in small] for count in (None, rank))
    return np.array([np.linalg.norm(cp_to_tensor(factors)) for factors in models])


def accuracy(model: Fitted | xr.Dataset, simulation: xr.Dataset) -> dict[str, float]:
    """Return the measures that need the truth, of a model or of its record."""
    true, dims = true_factors(simulation), simulation.variables["x"].dims
    fit = model if isinstance(model, xr.Dataset) else recorded(model)
    estimated, own = factors_of(fit, dims), fit.variables
    names = estimated.dims
    if [len(m) for m in estimated] != [len(m) for m in true] or own["kind"].dims != names[:1]:
        raise refusal("not_this_simulation")
    planted, kinds = simulation.variables["planted"].values, own["kind"].values
    regular = planted == "regular"
    if {"core", "profiles"} & {*simulation, *fit}:
        pure = signal(simulation, dims)[regular]
        error, size = np.linalg.norm(signal(fit, names)[regular] - pure), np.linalg.norm(pure)
    else:
        error, size = _cp_error_and_size(true, estimated, regular)

    def share(hits: Array) -> float:
        return float(hits.mean()) if len(hits) else np.nan

    return {
        "mse": float(np.mean(own["residual_distance"].values[regular] ** 2)),
        "signal_error": float(error / size),
        **_recovery(true, estimated, simulation, fit),
        "detected": share(kinds[~regular] != "regular"),
        "right_kind": share(kinds[~regular] == planted[~regular]),
        "false_alarms": share(kinds[regular] != "regular"),
        "factor_match_score": factor_match_score(estimated, simulation),
        "completion_score": completion_score(estimated, simulation),
    }


def score(model: Model, simulation: xr.Dataset) -> dict[str, float]:
    """Measure a fit of a simulated tensor.

    Parameters
    ----------
    model : Model
        A CP, Tucker or PARAFAC2 fit of ``simulation.x``. A measure that does not apply is NaN.
    simulation : Dataset
        From `generate` or `contaminate`.

    Returns
    -------
    dict
        ``sse``, ``fit_percent``, ``converged``, ``n_iter``, ``total_iter``
            As in the model.
        ``swamps``, ``triple_cosine``
            Of the best start.
        ``mse``
            The mean squared residual distance of the samples planted as regular.
        ``signal_error``
            Over those samples, the norm of the fitted values less the pure signal, relative to
            that of the signal. Missing and bad cells count too.
        ``factor_congruence``, ``fault_recovery``
            The least, over true components, of the product of absolute congruences over modes;
            and 1 if that is under 0.95. Planted outliers' scores are left out, and components
            are matched by the sum of absolute congruences.
        ``loading_mse``
            The mean over modes of the matched loadings' mean squared error, with each
            component's size spread evenly over the modes.
        ``angle_1``, ``angle_2``, ...
            In radians, the largest angle between the true loadings of that mode and as many
            of the largest estimated ones.
        ``factor_match_score``, ``completion_score``
            As the functions of those names give them.
        ``detected``, ``right_kind``, ``false_alarms``
            The share of planted outliers that are flagged, and flagged as their kind (NaN if
            none was planted); and the share of regular samples that are flagged.

    References
    ----------
    Todorov et al. (2023), section 3.2; Simonacci and Gallo (2022), section 3.1.

    Examples
    --------
    >>> import cpkit
    >>> data = cpkit.study.contaminate(cpkit.study.generate((50, 20, 20), 3), "residual", 0.2)
    >>> measures = cpkit.study.score(cpkit.parafac(data["x"], 3, robust=True), data)
    >>> measures["fault_recovery"], measures["detected"]
    (0.0, 1.0)
    """
    return effort(model) | accuracy(model, simulation)
