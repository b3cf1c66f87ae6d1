"""Write the conda environments: one for the rules on each platform, and environment.yml.

python tools/pin_environments.py [--solve PLATFORM ...]

The Python packages are taken from requirements.lock. The conda packages stay as they are, except
on the platforms that are solved anew, which takes micromamba, mamba or conda.

Snakemake copies a rule's environment file elsewhere before it uses it, so all pins are inline. It
also keeps a copy with the record of every job, so a file has only its own platform's hashes.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
PYTHON = "3.12"
# conda's name of each platform, and uv's.
PLATFORMS = {
    "linux-64": "x86_64-manylinux_2_28",
    "linux-aarch64": "aarch64-manylinux_2_28",
    "osx-64": "x86_64-apple-darwin",
    "osx-arm64": "aarch64-apple-darwin",
    "win-64": "x86_64-pc-windows-msvc",
}
# The oldest systems that the lock is for. The solvers would otherwise go by this computer.
GLIBC, MACOS = "2.28", "14.0"
NOTICE = "# Written by `make lock` and `make conda-lock`. Do not edit.\n"
# Not "nodefaults" beside it, which conda 26.7 can take for a real channel, and then fails on. The
# checksums keep other channels' packages out.
CHANNEL = "conda-forge"


def file_of(platform: str) -> Path:
    return ROOT / f"workflow/envs/cpkit.{platform}.yaml"


def job_requirements() -> list[str]:
    """List what a job imports. It must unpickle with the very Snakemake that started it."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["formats"] + extras["sparse"]
    return [line for line in wanted if not line.startswith("snakemake")]


def solved(platform: str) -> list[str]:
    """Pin Python, pip and all beneath them by version, build and checksum, and by no address."""
    tool = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if tool is None:
        sys.exit("Solving needs micromamba, mamba or conda on the path.")
    with tempfile.TemporaryDirectory() as scratch:
        command = [tool, "create", "--dry-run", "--json", "--prefix", f"{scratch}/env"]
        command += ["--platform", platform, "--override-channels", "--channel", CHANNEL]
        # Only a package that is yet to be fetched is listed with its checksum.
        settings = {"CONDA_PKGS_DIRS": f"{scratch}/packages"}
        settings |= {"CONDA_OVERRIDE_GLIBC": GLIBC, "CONDA_OVERRIDE_OSX": MACOS}
        done = subprocess.run(
            [*command, f"python={PYTHON}", "pip"], env=os.environ | settings, capture_output=True
        )
    if done.returncode:
        sys.exit(f"{platform} cannot be solved:\n{(done.stdout + done.stderr).decode()}")
    packages = json.loads(done.stdout)["actions"]["FETCH"]
    return sorted("{name}={version}={build}[sha256={sha256}]".format(**p) for p in packages)


def conda_pins(platform: str) -> list[str]:
    return yaml.safe_load(file_of(platform).read_bytes())["dependencies"][:-1]


def pip_pins(platform: str) -> list[str]:
    """Pin a job's packages as the lock does, each with the hashes of its wheels for a platform."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--quiet"]
    command += ["--constraint", "requirements.lock", "--format", "pylock.toml"]
    command += ["--python-version", PYTHON, "--python-platform", PLATFORMS[platform]]
    printed = subprocess.check_output(
        command,
        input="\n".join(job_requirements()),
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": MACOS},
        text=True,
    )
    locked = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    pins = []
    for package in tomllib.loads(printed)["packages"]:
        offered = (wheel["hashes"]["sha256"] for wheel in package.get("wheels", []))
        hashes = sorted(f"--hash=sha256:{sha256}" for sha256 in offered if sha256 in locked)
        if not hashes:
            sys.exit(f"requirements.lock has no wheel of {package['name']} for {platform}.")
        pins.append(" ".join([f"{package['name']}=={package['version']}", *hashes]))
    return pins


def text_of(conda: list[str], pip: list[str], **first: str) -> str:
    content = first | {"channels": [CHANNEL], "dependencies": [*conda, {"pip": pip}]}
    return NOTICE + yaml.safe_dump(content, sort_keys=False, width=sys.maxsize)


def own_environment() -> str:
    """Return environment.yml, which is for any platform, and so pins conda's part by version."""
    pins = (re.match(r"(python|pip)=[^=]+", pin) for pin in conda_pins("linux-64"))
    interpreter = [pin[0] for pin in pins if pin]
    return text_of(interpreter, ["--require-hashes", "-r requirements.lock"], name="cpkit")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", nargs="*", choices=PLATFORMS, default=[])
    anew = parser.parse_args().solve
    texts = {}
    for platform in PLATFORMS:
        conda = solved(platform) if platform in anew else conda_pins(platform)
        texts[file_of(platform)] = text_of(conda, ["--require-hashes", *pip_pins(platform)])
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8", newline="\n")
    (ROOT / "environment.yml").write_text(own_environment(), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
