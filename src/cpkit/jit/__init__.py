"""All that touches Numba's internals, LLVM, raw pointers, BLAS symbols or native threads."""
