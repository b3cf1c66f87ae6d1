"""Where scattered light falls in a scan of fluorescence."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from cpkit.array_types import Array, Mask
from cpkit.errors import number_in, refusal, unknown

# The O-H stretch of liquid water, in 1/nm.
_RAMAN_SHIFT = 3400e-7
_BELOW = {"keep": 1.0, "zero": 0.0, "missing": np.nan}
BANDS = ("rayleigh", "raman", "rayleigh2", "raman2")
_TITLES = ("Rayleigh", "Raman", "second Rayleigh", "second Raman")

Width = float | Sequence[float]


def raman_line(excitation: Any) -> Any:
    """Return the emission at which water's Raman band peaks."""
    return 1 / (1 / excitation - _RAMAN_SHIFT)


def band_lines(excitation: Array) -> dict[str, Array]:
    """Return the emission at the middle of each band."""
    raman = raman_line(excitation)
    return dict(zip(BANDS, (excitation, raman, 2 * excitation, 2 * raman), strict=True))


def _sides(name: str, width: Any) -> tuple[float, float]:
    pair = width if isinstance(width, list | tuple | np.ndarray) else (width, width)
    if len(pair) != 2:
        raise refusal("bad_width", name=name, width=width)
    below, above = (number_in(name, side, 0, np.inf, "[)") for side in pair)
    return below, above


@dataclass(frozen=True)
class MaskScatter:
    """Make the cells of Rayleigh and Raman scatter missing, since no component can fit them.

    Rayleigh scatter lies at ``emission = excitation``, water's Raman peak at
    ``1 / emission = 1 / excitation - 3400 / cm``, and their second orders at twice those emissions.

    Parameters
    ----------
    rayleigh, raman : float or (float, float)
        How many nanometres of emission are masked on each side of the line, or below and above it.
        0 masks none. `cpkit.fluorescence.scatter_widths` estimates them.
    second_order : bool
        Whether to mask the second orders too.
    rayleigh2, raman2 : float or (float, float), optional
        The widths of the second orders; by default those of the first.
    below : {"keep", "zero", "missing"}
        What becomes of emission below the Rayleigh band, where there is no fluorescence.
    emission, excitation : int or str
        The modes, whose labels must be nanometres.

    References
    ----------
    Andersen and Bro (2003); Murphy, Stedmon, Graeber and Bro (2013).

    Examples
    --------
    >>> import cpkit
    >>> scans = cpkit.read("examples/scans")
    >>> masked, _ = cpkit.prepare(scans, cpkit.MaskScatter(rayleigh=(10, 20), raman=8))
    >>> round(float(masked.isnull().mean()), 2)
    0.17
    """

    rayleigh: Width = 15.0
    raman: Width = 10.0
    _: KW_ONLY
    second_order: bool = True
    below: str = "keep"
    emission: int | str = "emission"
    excitation: int | str = "excitation"
    rayleigh2: Width | None = None
    raman2: Width | None = None

    def __post_init__(self) -> None:
        if not self.second_order and (self.rayleigh2, self.raman2) != (None, None):
            raise refusal("second_order_needed")
        band_widths(self)
        if self.below not in tuple(_BELOW):
            raise unknown("choice for below", self.below, _BELOW)


def band_widths(step: MaskScatter) -> dict[str, tuple[float, float]]:
    """Return how far each band is masked below and above its line."""
    widths = {band: _sides(band, getattr(step, band)) for band in BANDS[:2]}
    for first, band in zip(BANDS[:2], BANDS[2:], strict=True):
        given = getattr(step, band) if step.second_order else 0
        widths[band] = widths[first] if given is None else _sides(band, given)
    return widths


def describe(step: MaskScatter) -> str:
    """List the widths of the bands that are masked, and what becomes of the cells below them."""
    widths = band_widths(step)
    are_alike = all(widths[a] == widths[b] for a, b in zip(BANDS[:2], BANDS[2:], strict=True))
    texts = [
        f"{title} " + (f"±{below:g} nm" if below == above else f"−{below:g} to +{above:g} nm")
        for title, (below, above) in zip(
            _TITLES[: 2 if are_alike else 4], widths.values(), strict=False
        )
        if below or above
    ]
    texts += ["second orders alike"] * bool(texts and are_alike)
    texts += [f"{step.below} below Rayleigh"] * (step.below != "keep")
    return ", ".join(texts) or "no band"


def within(widths: dict[str, tuple[float, float]], emission: Array, excitation: Array) -> Mask:
    """Mark the cells in these bands."""
    inside = np.zeros(np.broadcast_shapes(emission.shape, excitation.shape), dtype=bool)
    lines = band_lines(excitation)
    for band, (below, above) in widths.items():
        if below or above:
            offsets = emission - lines[band]
            inside |= (offsets >= -below) & (offsets <= above)
    return inside


def multipliers(step: MaskScatter, emission: Array, excitation: Array) -> Array:
    """Return 1 for a cell that stays, NaN for a masked one, and 0 for one that is zeroed."""
    widths = band_widths(step)
    result = np.where(emission < excitation - widths["rayleigh"][0], _BELOW[step.below], 1.0)
    result[within(widths, emission, excitation)] = np.nan
    return result
