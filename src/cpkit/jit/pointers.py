"""Addresses within arrays, so that one compiled loop serves every kind of array.

A pointer does not keep its array alive: call `keep` on the array after the pointer's last use.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from cpkit.jit import interpreted

Pointer = Any


@intrinsic
def address(_: Any, cells: Any, offset: Any) -> Any:
    """Point at a flat offset in an array, or past another pointer."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(cells, types.Array):
            start = context.make_array(cells)(context, builder, start).data
        return builder.gep(start, [values[1]])

    return types.CPointer(types.float64)(cells, types.int64), generate


@intrinsic
def keep(_: Any, arrays: Any) -> Any:
    """Do nothing, and so keep the arrays alive until here."""
    return types.void(arrays), lambda context, *_: context.get_dummy_value()


if interpreted.IS_INTERPRETED:
    address, keep = interpreted.address, lambda arrays: None
