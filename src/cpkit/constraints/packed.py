"""The settings of the constraints, as the kernels take them."""

from typing import NamedTuple

from cpkit.array_types import Array, Integers, Mask


class PackedConstraintSettings(NamedTuple):
    """The settings of every mode, packed. All but ``orders`` list the entries in that order.

    A known loading is the one row of its component's basis, and has a peak at -1.
    """

    orders: Integers
    free: Mask
    peaks: Integers
    basis_sizes: Integers
    bases: Array


# The settings of every mode, and the mode that is being updated.
ModeSettings = tuple[PackedConstraintSettings, int]
