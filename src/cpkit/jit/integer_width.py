"""Refusing a LAPACK with 64-bit integers, which would read and write past the kernels' 32."""

import ctypes

_UNTOUCHED = -1


def require_32_bit_integers(ilaver_address: int) -> None:
    """Have LAPACK write its version, and see how many bytes each number takes.

    SciPy's build settings would miss a library that chooses at run time, as MKL does.
    """
    numbers = [(ctypes.c_int32 * 2)(_UNTOUCHED, _UNTOUCHED) for _ in range(3)]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(ilaver_address)(*numbers)
    if any(beyond != _UNTOUCHED for _, beyond in numbers):
        raise ImportError(
            "SciPy's BLAS and LAPACK use 64-bit integers (ILP64) here, and cpkit needs 32-bit ones "
            "(LP64). Install the SciPy from PyPI with `pip install --force-reinstall "
            "--only-binary scipy scipy`, or with MKL unset MKL_INTERFACE_LAYER."
        )
