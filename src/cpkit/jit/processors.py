"""The kind of processor that a wheel's kernels are compiled for, and who can run them.

`setup.py` runs this file by its path, so it imports nothing of cpkit.
"""

from llvmlite import binding

# The level of the x86-64 psABI that came with AVX2, and LLVM's names for all that it may use.
PORTABLE = "x86-64-v3"
_ITS_FEATURES = (
    *("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"),
    *("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
)


def host_features() -> str:
    """Return what this processor and its system support, as ``+avx,-avx512f`` and so on."""
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def runs_portable(features: str) -> bool:
    """Tell whether a processor with these features has every instruction of `PORTABLE`."""
    return {f"+{name}" for name in _ITS_FEATURES} <= set(features.split(","))


def settings_for_wheel() -> dict[str, str]:
    """Return Numba's variables for portable kernels, or none if this processor cannot run them."""
    if not runs_portable(host_features()):
        return {}
    return {"NUMBA_CPU_NAME": PORTABLE, "NUMBA_CPU_FEATURES": ""}
