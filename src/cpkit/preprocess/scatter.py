"""Where scattered light falls in a scan of fluorescence."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from cpkit.array_types import Array
from cpkit.errors import number_in, unknown

# The O-H stretch of liquid water, in 1/nm.
_RAMAN_SHIFT = 3400e-7
_BELOW = {"keep": 1.0, "zero": 0.0, "missing": np.nan}


@dataclass(frozen=True)
class MaskScatter:
    """Make the cells of Rayleigh and Raman scatter missing, since no component can fit them.

    Rayleigh scatter lies at ``emission = excitation``, water's Raman peak at
    ``1 / emission = 1 / excitation - 3400 / cm``, and their second orders at twice those emissions.

    Parameters
    ----------
    rayleigh, raman : float
        How many nanometres of emission are masked on each side of the line. 0 masks none.
    second_order : bool
        Whether to mask the second orders too, as widely.
    below : {"keep", "zero", "missing"}
        What becomes of emission below the Rayleigh band, where there is no fluorescence.
    emission, excitation : int or str
        The modes, whose labels must be nanometres.

    References
    ----------
    Andersen and Bro (2003); Murphy, Stedmon, Graeber and Bro (2013).
    """

    rayleigh: float = 15.0
    raman: float = 10.0
    _: KW_ONLY
    second_order: bool = True
    below: str = "keep"
    emission: int | str = "emission"
    excitation: int | str = "excitation"

    def __post_init__(self) -> None:
        number_in("rayleigh", self.rayleigh, 0, np.inf, "[)")
        number_in("raman", self.raman, 0, np.inf, "[)")
        if self.below not in tuple(_BELOW):
            raise unknown("choice for below", self.below, _BELOW)


def multipliers(step: MaskScatter, emission: Array, excitation: Array) -> Array:
    """Return 1 for a cell that stays, NaN for a masked one, and 0 for one that is zeroed."""
    result = np.where(emission < excitation - step.rayleigh, _BELOW[step.below], 1.0)
    lines = ((excitation, step.rayleigh), (1 / (1 / excitation - _RAMAN_SHIFT), step.raman))
    for line, width in lines:
        for order in (1, 2)[: 1 + bool(step.second_order)] if width else ():
            result[np.abs(emission - order * line) <= width] = np.nan
    return result
