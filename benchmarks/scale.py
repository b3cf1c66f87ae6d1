"""Memory, growth with size, a tensor in chunks, start-up and Ctrl-C. Each runs in a new process."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from race import seconds_of

import cpkit

# The clock stops with the fit, not with the interpreter's clean-up.
SMALL_FIT = "import os, numpy, cpkit; cpkit.parafac(numpy.random.rand(9, 8, 7), 1); os._exit(0)"
GROWTH = [
    ((100, 100, 100), 3, {}, (0, 1, 2)),
    ((50, 50, 50, 50), 3, {}, (0,)),
    ((512, 3, 3, 512), 4, {}, (0, 1)),
    ((1000, 700, 5), 3, {}, (1,)),
    ((1000, 20, 20), 3, {"robust": True}, (0,)),
    ((1000, 40, 40), 3, {"robust": True}, (0,)),
]
FURTHER = [
    ((200, 100, 100), {"gaps": 0.02}),
    ((200, 100, 100), {"gaps": 0.3}),
    ((50, 50, 50, 50), {"gaps": 0.1}),
    *(
        ((200, 100, 100), {"model": model, "gaps": gaps} | options)
        for model, options in (("tucker", {}), ("parafac2", {"max_iter": 30}), ("sca", {}))
        for gaps in (0, 0.3)
    ),
]


def _megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 976.5625


def _slabs(shape: list[int], rank: int, step: int) -> Iterator[np.ndarray]:
    """A tensor with a third of noise, a few slabs at a time."""
    random = np.random.default_rng(0)
    first, *others = (random.standard_normal((n, rank)) + 0.5 for n in shape)
    design = cpkit.khatri_rao(*others).T
    for start in range(0, shape[0], step):
        pure = first[start : start + step] @ design
        yield (pure + rank**0.5 * random.standard_normal(pure.shape)).reshape(-1, *shape[1:])


def one_fit(
    shape: list[int], rank: int, gaps: float = 0, model: str = "parafac", **options: Any
) -> dict[str, float]:
    x, fit = np.concatenate(list(_slabs(shape, rank, 10))), getattr(cpkit, model)
    if gaps:
        x[np.random.default_rng(1).random(shape) < gaps] = np.nan
    fit(x[(slice(30),) * x.ndim], rank, **options)
    before = _megabytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")
    seconds, _ = seconds_of(lambda: fit(x, rank, **options))
    return {"seconds": seconds, "extra": _megabytes("VmHWM") - before, "size": x.nbytes / 1e6}


def from_file(path: str, chunks: dict[str, int] | None) -> dict[str, float]:
    x, start = xr.open_dataarray(path, engine="h5netcdf", chunks=chunks), time.perf_counter()
    loss = cpkit.parafac(x, 4).sse
    return {"seconds": time.perf_counter() - start, "peak": _megabytes("VmHWM"), "loss": loss}


def _apart(function: Any, *arguments: Any, **options: Any) -> dict[str, float]:
    """With a fixed threshold, malloc returns what is freed, so old arrays hide no new ones."""
    command = [sys.executable, __file__, json.dumps([function.__name__, arguments, options])]
    environment = os.environ | {"MALLOC_MMAP_THRESHOLD_": str(2**20)}
    return json.loads(subprocess.check_output(command, env=environment))


def growth() -> pd.DataFrame:
    def row(shape: Any, rank: int, **options: Any) -> dict[str, Any]:
        found = _apart(one_fit, shape, rank, **options)
        gaps = options.get("gaps") and f"{options['gaps']:.0%} missing"
        kind = (options.get("model", "parafac"), "robust" * ("robust" in options), gaps)
        return {
            "Tensor": "×".join(map(str, shape)),
            "Rank": rank,
            "Fit": ", ".join(filter(None, kind)),
            "Time (ms)": 1e3 * found["seconds"],
            "Extra memory (MB)": found["extra"],
            "Extra / tensor": found["extra"] / found["size"],
        }

    rows = []
    for shape, rank, options, modes in GROWTH:
        rows.append(base := row(shape, rank, **options))
        for mode in modes:
            grown = row(
                [n * (10 if m == mode else 1) for m, n in enumerate(shape)], rank, **options
            )
            rows.append(grown | {"Time, times": grown["Time (ms)"] / base["Time (ms)"]})
    return pd.DataFrame(rows + [row(shape, 3, **options) for shape, options in FURTHER])


def in_chunks() -> str:
    import h5netcdf

    shape, dims = [1000, 1000, 500], ("a", "b", "c")
    with tempfile.TemporaryDirectory() as folder:
        with h5netcdf.File(path := f"{folder}/x.nc", "w") as file:
            file.dimensions = dict(zip(dims, shape, strict=True))
            variable = file.create_variable("x", dims, float)
            for number, slabs in enumerate(_slabs(shape, 4, 20)):
                variable[20 * number : 20 * (number + 1)] = slabs
        lazy, whole = _apart(from_file, path, {"a": 20}), _apart(from_file, path, None)
    return (
        f"4 GB in chunks of 80 MB: {lazy['seconds']:.0f} s and a peak of {lazy['peak']:,.0f} MB. "
        f"Loaded: {whole['seconds']:.0f} s and {whole['peak']:,.0f} MB. "
        f"The losses differ by {abs(lazy['loss'] / whole['loss'] - 1):.0e}."
    )


def start_up() -> str:
    with tempfile.TemporaryDirectory() as cache:

        def seconds(program: str) -> float:
            start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", program], env=environment, check=True)
            return time.perf_counter() - start

        cold = seconds(SMALL_FIT)
        bare, warm = (
            np.median([seconds(p) for _ in range(5)]) for p in ("import cpkit", SMALL_FIT)
        )
    return (
        f"A new process: {bare:.2f} s to import cpkit, {warm:.1f} s to finish a small fit, and "
        f"{cold:.0f} s if that has to compile."
    )


def interruption() -> str:
    delays = []
    for options in ("solver='als'", "n_starts=8", "constraints='nonneg'"):
        program = (
            "import numpy, cpkit; x = numpy.random.default_rng(0).standard_normal((300,) * 3); "
            f"cpkit.parafac(x[:9, :9, :9], 2, {options}); print(flush=True); "
            f"cpkit.parafac(x, 10, tol=0, {options})"
        )
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
            process.stdout.readline()
            time.sleep(3)
            start = time.perf_counter()
            process.send_signal(signal.SIGINT)
            assert process.wait() == -signal.SIGINT
        delays.append(time.perf_counter() - start)
    return f"Ctrl-C ended the process of a long fit within {max(delays):.1f} s."


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, arguments, options = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments, **options)))
