"""Record the cpkit that Python imports as a release: ``cd tests && python -m released.record``."""

import io
import json
import pickle
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from released import command_flags, config_keys, python_interface, result_contents, workflow_calls
from support import ROOT, planted_distances, planted_regression, planted_slices, quiet_fit

import cpkit
from cpkit.cli.arguments import build_parser
from cpkit.cli.init import init
from cpkit.study.config import read_schema


def _results() -> dict[str, Any]:
    """Make a result of every class, between them with all that a file can hold."""
    x, y = planted_regression(14)
    slices = {f"s{k}": rows[:9] for k, rows in enumerate(planted_slices((5,), 0.05, 6)[0])}
    steps = [cpkit.Center(0), cpkit.Scale(1)]
    fits = {
        "parafac": (cpkit.parafac, x, {"robust": True, "preprocess": steps}),
        "parafac_gaps": (cpkit.parafac, abs(x).where(abs(x) < 3), {"constraints": "nonneg"}),
        "parafac_weights": (cpkit.parafac, x, {"weights": 1.0 + np.arange(x.shape[-1])}),
        "tucker": (cpkit.tucker, np.exp(x / 9), {"preprocess": cpkit.Ilr(1)}),
        "parafac2": (cpkit.parafac2, slices, {"keep_all": True}),
        "sca": (cpkit.sca, slices, {"rotation": "varimax"}),
        "indscal": (cpkit.indscal, planted_distances(0.05)[0], {}),
    }
    found = {
        name: quiet_fit(data, 2, fit, n_starts=2, **options)
        for name, (fit, data, options) in fits.items()
    }
    for structure in ("parafac", "parafac2", "tucker"):
        found[f"mcr_{structure}"] = cpkit.mcr(x, y, 2, structure=structure, n_starts=2)
    found["npls"] = cpkit.npls(x, y, 2)
    scans = cpkit.read(ROOT / "examples/scans")
    standards = pd.read_csv(ROOT / "examples/standards.csv", index_col=0)
    found["calibration"] = cpkit.calibrate(
        scans.sel(sample=standards.index.to_numpy()), standards, preprocess=cpkit.MaskScatter()
    )
    found["compressed"] = cpkit.compress(x, 2)
    found["preprocessing"] = found["parafac"].preprocessing
    return found


def _path_of(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _named_in(pickled: bytes) -> set[str]:
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(pickled)).load()
    return {name for name in names if name.startswith("cpkit.")}


def _stored(results: dict[str, Any], scratch: Path) -> Iterator[tuple[str, bytes]]:
    for name, result in results.items():
        copies = {f"{name}.pickle": (pickle.dumps(result), result)}
        if hasattr(result, "save"):
            result.save(path := scratch / f"{name}.nc")
            copies[path.name] = path.read_bytes(), cpkit.load(path)
        for file, (content, opened) in copies.items():
            yield file, content
            yield f"{file}.json", json.dumps(result_contents.describe(opened)).encode()


def _write_zip(path: Path, files: dict[str, bytes]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(files.items()):
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)


def _interface(folder: Path, results: dict[str, Any]) -> dict[str, Any]:
    public = {name: python_interface.find(name) for name in python_interface.public_names()}
    scan = cpkit.validate.scan_ranks(planted_regression(14)[0], 1)
    project = cpkit.fluorescence.read_project(ROOT / "examples/raw_project")
    classes = {type(result) for result in (*results.values(), scan, scan.model.factors, project)}
    pickled = [*results.values(), cpkit.InputError(), cpkit.Robust(), cpkit.Integrated()]
    paths = {_path_of(kind) for kind in (*classes, *public.values()) if isinstance(kind, type)}
    listing = [sys.executable, "-m", "snakemake", "--list-target-rules"]
    targets = subprocess.run(listing, cwd=folder, capture_output=True, text=True, check=True)
    schema = read_schema(folder / "workflow/schemas/config.schema.yaml")
    return {
        "names": {name: python_interface.describe(thing) for name, thing in public.items()},
        "results": {
            _path_of(kind): python_interface.describe(kind, called=False)
            for kind in sorted(classes, key=_path_of)
        },
        "pickled": sorted(paths | _named_in(pickle.dumps(pickled))),
        "flags": command_flags.describe(build_parser()),
        "config": config_keys.describe(schema),
        "targets": targets.stdout.split(),
        "calls": workflow_calls.describe(folder),
        "formats": python_interface.find("cpkit.io.store.FORMAT_VERSIONS"),
    }


def _one_entry_a_line(interface: dict[str, Any]) -> str:
    parts = []
    for title, part in interface.items():
        if isinstance(part, dict):
            entries, ends = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()], "{}"
        else:
            entries, ends = list(map(json.dumps, part)), "[]"
        parts.append(f'"{title}": {ends[0]}\n  ' + ",\n  ".join(entries) + f"\n{ends[1]}")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def record(target: Path) -> None:
    """Write a new folder. A release's record is never written twice."""
    target.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        folder, results = init(Path(scratch, "workflow")), _results()
        files = (path for path in folder.rglob("*") if path.is_file())
        copied = {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
        _write_zip(target / "init.zip", copied)
        _write_zip(target / "results.zip", dict(_stored(results, Path(scratch))))
        text = _one_entry_a_line(_interface(folder, results))
    (target / "interface.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    record(Path(__file__).with_name(sys.argv[1] if sys.argv[1:] else cpkit.__version__))
