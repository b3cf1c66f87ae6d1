"""The software that makes a result."""

import contextlib
import functools
import platform
from importlib.metadata import version
from pathlib import Path

import scipy.linalg
from threadpoolctl import threadpool_info

from cpkit.version import __version__


def _processor() -> str:
    """Return the processor's model, which Python does not name on Linux."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for key, _, value in (line.partition(":") for line in lines):
            if key.strip() == "model name":
                return value.strip()
    return platform.processor() or platform.machine()


@functools.cache
def software() -> dict[str, str]:
    """Return the versions of all that the numbers depend on. It names no host and no time."""
    libraries = {
        " ".join(
            str(pool[key]) for key in ("internal_api", "version", "architecture") if key in pool
        )
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    built_with = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]
    return {
        "cpkit": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in ("numpy", "scipy", "numba", "xarray")},
        "blas": ", ".join(sorted(libraries)) or built_with,
        "platform": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
    }
