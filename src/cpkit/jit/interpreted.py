"""Plain Python in place of machine instructions, so that a kernel can be stepped through.

These stand in under ``NUMBA_DISABLE_JIT=1``.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from numpy.lib.stride_tricks import as_strided

IS_INTERPRETED = bool(numba.config.DISABLE_JIT)
_C_TYPES: Any = {"u": ctypes.c_uint8, "i": ctypes.c_int32, "f": ctypes.c_double}


def address(cells: Any, offset: int) -> Any:
    """Return a flat view from this offset to the end of the memory that the array lies in."""
    owner = cells
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    return owner.ravel("K")[(cells.ctypes.data - owner.ctypes.data) // cells.itemsize + offset :]


def call_fortran(routine: int, arguments: Any) -> None:
    """Pass each number by reference, and each array or ``(array, offset)`` by its address."""
    values = [address(*value) if isinstance(value, tuple) else value for value in arguments]
    pointers = [
        v.ctypes if np.ndim(v) else ctypes.byref(_C_TYPES[np.array(v).dtype.kind](v))
        for v in values
    ]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(pointers))(routine)(*pointers)


def _block(start: Any, rows: int, columns: int, stride: int, step: int = 1) -> Any:
    return as_strided(start, (rows, columns), (8 * stride, 8 * step))


def thin_tile(arguments: Any) -> None:
    m, n, k, a, lda, step, b, ldb, c, ldc, add, *_ = arguments
    out = _block(c, m, n, ldc)
    out[:] = _block(a, m, k, lda, step) @ _block(b, k, n, ldb) + (out if add else 0.0)


def dot_tile(arguments: Any) -> None:
    m, n, k, a, lda, b, ldb, c, ldc, step, add, *_ = arguments
    out = _block(c, m, n, ldc, step)
    out[:] = _block(a, m, k, lda) @ _block(b, n, k, ldb).T + (out if add else 0.0)


def remainder_tile(width: int, arguments: Any) -> None:
    k, start, a, lda, b, scale, out = arguments
    products = _block(a, k, width, lda) * _block(b, k, width, width)
    out[:width] = (start[:width] - products.sum(axis=0)) * scale[:width]
