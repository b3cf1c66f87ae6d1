"""Install cpkit outside the checkout as a user would, and run the README's command and a study.

python tools/try_installs.py [--pythons 3.13 ...] [--sources git ...] [--versions lowest ...]

Every choice of each is crossed with the others. The Pythons come from conda-forge through
micromamba. The git URL gives the last commit, and the wheel the files as they are.
"""

import argparse
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import pandas as pd
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from pin_environments import CHANNEL, ROOT, conda_pins

from cpkit.study.stages.scores_file import read_with_settings
from cpkit.workflow import conda_platform

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PYTHONS = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{n}" for n in range(100)))
UV = [sys.executable, "-m", "uv"]
STUDY = ["--cores", "2", "--configfile", ROOT / "tests/workflow/tiny.yaml"]


class TrialError(Exception):
    """An install did not do what the manual says."""


def expect(holds: bool, otherwise: str) -> None:
    if not holds:
        raise TrialError(otherwise)


class Trials:
    """The trials share one scratch folder, with its Pythons, wheel and compiled kernels."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        # Nothing may lead back to the checkout or to its environment.
        self.settings = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "VIRTUAL_ENV"))
        }
        paths = (p for p in os.get_exec_path() if Path(p) != Path(sys.executable).parent)
        self.settings["PATH"] = os.pathsep.join(paths)
        self.settings["NUMBA_CACHE_DIR"] = str(scratch / "kernels")

    def run(self, *command: object, cwd: Path | None = None, **settings: str) -> str:
        words = list(map(str, command))
        done = subprocess.run(
            words,
            cwd=cwd or self.scratch,
            env=self.settings | settings,
            capture_output=True,
            text=True,
        )
        expect(not done.returncode, f"{shlex.join(words)}\n{(done.stdout + done.stderr)[-4000:]}")
        return done.stdout

    def from_conda_forge(self, package: str) -> Path:
        """Return the folder of programs of an environment that holds this package."""
        prefix = self.scratch / package.replace("=", "")
        if not prefix.exists():
            channel = ["--override-channels", "--channel", CHANNEL]
            self.run("micromamba", "create", "--yes", "--prefix", prefix, *channel, package)
        return prefix / "bin"

    def wheel(self) -> Path:
        if not (folder := self.scratch / "dist").exists():
            self.run(*UV, "build", "--out-dir", folder, ROOT)
        return next(folder.glob("*.whl"))

    def install(self, home: Path, python: str, source: str, versions: str) -> Path:
        """Return the folder of programs of a new environment with cpkit."""
        self.run(self.from_conda_forge(f"python={python}") / "python", "-m", "venv", home)
        package = self.wheel() if source == "wheel" else f"git+{ROOT.as_uri()}"
        with_uv = [*UV, "pip", "install", "--python", home]
        if versions == "newest":
            self.run(home / "bin/pip", "install", package)
        elif versions == "locked":
            self.run(*with_uv, "--require-hashes", "--requirement", ROOT / "requirements.lock")
            self.run(*with_uv, "--no-deps", package)
        else:
            # The lowest with a wheel for this Python. uv lowers only what is named to it.
            wanted = PROJECT["dependencies"]
            wheels = [f"--only-binary={Requirement(line).name}" for line in wanted]
            self.run(*with_uv, "--resolution", "lowest-direct", *wheels, *wanted, package)
        return home / "bin"

    def commands(self, programs: Path, folder: Path) -> None:
        """Run the README's command, whose scans are made of three substances."""
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        _, *words = shlex.split(re.search(r"(?m)^cpkit fit .*", readme)[0])
        self.run(programs / "cpkit", *words, cwd=folder)
        results = folder / words[-1]
        found = pd.read_csv(results / "fmax.csv", index_col=0).filter(like="component")
        true = pd.read_csv(folder / "examples/standards.csv", index_col=0)
        agreement = [found.corrwith(true[name]).max() for name in true]
        expect(found.shape[1] == 3 and min(agreement) > 0.999, f"Wrong amounts:\n{found}")
        self.run(programs / "cpkit", "project", results, words[1], cwd=folder)
        self.run(programs / "cpkit", "inspect", ROOT / "tests/formats/corrected-1.nc")

    def study(self, programs: Path, folder: Path, *flags: str, **settings: str) -> dict[str, str]:
        """Run a study that plants outliers, and return the software that fitted it."""
        shutil.rmtree(folder / "results", ignore_errors=True)
        self.run(programs / "snakemake", *flags, *STUDY, cwd=folder, **settings)
        summary = pd.read_csv(folder / "results/tiny/summary.csv")
        counts = summary[["fits", "failed", "detected_percent"]].values.tolist()
        expect(counts == [[3, 0, 100]] * 2, f"Wrong summary:\n{summary}")
        (software,) = read_with_settings(folder / "results/tiny/scores.nc")[1]["fitted_with"]
        return software

    def study_under_conda(self, programs: Path, folder: Path) -> dict[str, str]:
        path = os.pathsep.join([self.settings["PATH"], str(self.from_conda_forge("conda"))])
        software = self.study(programs, folder, "--sdm", "conda", PATH=path)
        locked = any(f"python={software['python']}=" in pin for pin in conda_pins(conda_platform()))
        expect(locked, f"The jobs did not run on the Python of the lock: {software}")
        plan = [programs / "snakemake", "--dry-run", "--sdm", "conda", *STUDY]
        before = self.run(*plan, cwd=folder, PATH=path)
        lock = folder / f"workflow/envs/cpkit.{conda_platform()}.yaml"
        lock.write_text(lock.read_text().replace(f"numpy=={software['numpy']}", "numpy==2.0.0"))
        after = self.run(*plan, cwd=folder, PATH=path)
        expect("rule fit" not in before and "rule fit" in after, "A new lock must rerun the fits.")
        return software

    def one(self, python: str, source: str, versions: str, *, conda: bool) -> str:
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            programs = self.install(Path(name, "env"), python, source, versions)
            self.run(programs / "cpkit", "init", folder := Path(name, "project"))
            self.commands(programs, folder)
            used = [self.study(programs, folder)]
            used += [self.study_under_conda(programs, folder)] if conda else []
        names = ("python", "numpy", "scipy", "numba", "xarray")
        return "; under conda: ".join(", ".join(f"{n} {own[n]}" for n in names) for own in used)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--pythons", nargs="+", choices=[*PYTHONS, "newest"], default=PYTHONS)
    add("--sources", nargs="+", choices=["git", "wheel"], default=["git", "wheel"])
    kinds = ["newest", "lowest", "locked"]
    add("--versions", nargs="+", choices=kinds, default=kinds[:2], help="of the dependencies")
    add("--conda", action="store_true", help="also run the study with --sdm conda")
    asked = parser.parse_args()
    if not shutil.which("micromamba"):
        sys.exit("Install micromamba first.")
    pythons = [PYTHONS[-1] if python == "newest" else python for python in asked.pythons]
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        trials = Trials(Path(scratch))
        for choice in itertools.product(pythons, asked.sources, asked.versions):
            start = time.monotonic()
            try:
                outcome = f"passed with {trials.one(*choice, conda=asked.conda)}"
            except TrialError as error:
                outcome, failures = f"FAILED\n{error}", failures + 1
            print(f"{' '.join(choice)} ({time.monotonic() - start:.0f} s): {outcome}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
