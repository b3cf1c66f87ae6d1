"""The signs that PARAFAC2 leaves open, chosen so that the slices agree.

All of a slice's scores may change sign together with its profiles. So may one component alone, if
its profiles are orthogonal to the others'. Where they are nearly so, least squares gives each slice
the sign that suits its own small overlap, and the scores show two groups that do not exist.
"""

import numpy as np

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import column_lengths
from cpkit.algebra.slices import offsets_of
from cpkit.array_types import Array, Integers, Mask
from cpkit.models.parafac2.solvers.descent import SliceFit

# Profiles are nearly orthogonal under this cosine. Those of ``dryer`` have 0.056.
_NEARLY_ORTHOGONAL = 0.1
# Cosines that differ by less are equal but for the tolerance of the fit.
_ROUNDING = 1e-6
# A component is alike in the slices if its course has this cosine with the mean in this share.
_ALIKE, _MOST_SLICES = 0.5, 0.9
# Slices of any length are compared at so many places.
_POINTS = 50


def cosines_by_slice(profiles: Array, lengths: Integers) -> Array:
    """Return the cosines between the profiles of each slice."""
    pieces = np.split(profiles, offsets_of(lengths)[1:-1])
    units = (piece / column_lengths(piece) for piece in pieces)
    return np.array([unit.T @ unit for unit in units])


def _overlaps(cosines: Array) -> Array:
    """Return each component's largest cosine with another, in any slice."""
    overlaps: Array = np.abs(cosines * (1 - np.eye(cosines.shape[-1]))).max(axis=(0, 1))
    return overlaps


def _runs_alike(course: Array, lengths: Integers) -> bool:
    """Tell whether one component's score times profile has the same shape in nearly all slices."""
    places, pieces = np.linspace(0, 1, _POINTS), np.split(course, offsets_of(lengths)[1:-1])
    shapes = np.array([np.interp(places, np.linspace(0, 1, len(own)), own) for own in pieces]).T
    shapes /= column_lengths(shapes)
    mean = shapes.mean(axis=1)
    return bool(np.mean(mean @ shapes > _ALIKE * np.linalg.norm(mean)) >= _MOST_SLICES)


def with_agreeing_signs(fit: SliceFit, lengths: Integers, *, by_component: bool) -> SliceFit:
    """Turn over each slice whose scores run against the others', and then single components."""
    is_open = np.zeros(fit.scores.shape[1], bool)
    if by_component and len(is_open) > 1:
        courses = fit.profiles * np.repeat(fit.scores, lengths, axis=0)
        is_open = _overlaps(cosines_by_slice(fit.profiles, lengths)) < _NEARLY_ORTHOGONAL
        is_open[is_open] = [_runs_alike(course, lengths) for course in courses.T[is_open]]
    signs = np.where(fit.scores < 0, -1.0, 1.0)
    if not is_open.all():
        scores = fit.scores[:, ~is_open]
        scores = scores / np.median(np.abs(scores), axis=0).clip(1e-150)
        scores /= np.linalg.norm(scores, axis=1, keepdims=True).clip(1e-150)
        common = np.linalg.svd(scores, full_matrices=False).Vh[0]
        of_slices = np.where(scores @ common * upward_signs(common[None]) < 0, -1.0, 1.0)
        signs[:, ~is_open] = of_slices[:, None]
    return fit._replace(
        scores=fit.scores * signs, profiles=fit.profiles * np.repeat(signs, lengths, axis=0)
    )


def turned_components(scores: Array, cosines: Array) -> Mask:
    """Mark the components of a finished model that were given one sign in all slices."""
    is_turned = (np.ptp(cosines, axis=0) > _ROUNDING).any(axis=0)
    is_turned &= (np.ptp(np.abs(cosines), axis=0) < _ROUNDING).all()
    overlaps, has_one_sign = (
        _overlaps(cosines),
        (scores >= 0).all(axis=0) | (scores <= 0).all(axis=0),
    )
    turned: Mask = has_one_sign & (overlaps < np.where(is_turned, _NEARLY_ORTHOGONAL, _ROUNDING))
    return turned & (len(turned) > 1)
