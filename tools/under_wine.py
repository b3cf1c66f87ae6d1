"""Run the tests of the library and the commands on Windows' Python, under Wine.

python tools/under_wine.py [PYTEST ARGUMENTS]

It needs Debian's wine and wine64, and micromamba. Python is that of the conda lock for Windows,
and the packages are the Windows wheels of requirements.lock. All of it is kept in build/windows.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from pin_environments import CHANNEL, PLATFORMS, PYTHON, ROOT, conda_pins

HOME = ROOT / "build/windows"
PREFIX = HOME / "python"
SETTINGS = {
    "WINEPREFIX": str(HOME / "wine"),
    "WINEDEBUG": "-all",
    # Wine's own C runtime lacks functions that NumPy calls.
    "WINEDLLOVERRIDES": "ucrtbase=n,b",
}
# Later builds, which jsonschema imports, need a library for random numbers that Wine 8 lacks.
FOR_WINE = "rpds-py==0.18.0"
# Python runs these lines as it starts.
AT_START = (
    # Wine 8 lacks this call, without which shutil copies in its older way.
    "import _winapi; del _winapi.CopyFile2",
    # Dask waits for the time of day to repeat. It does so on Windows, which counts in ticks.
    "import functools, time; "
    "time.time = functools.partial(lambda now: now() * 64 // 1 / 64, time.time)",
)
# These run Snakemake's jobs or a shell, or need the developers' tools as programs.
LEFT_OUT = ("workflow", "released/test_folder.py", "test_manual.py", "test_project.py")
# Its library for the graph of imports does not load under Wine 8.
LEFT_OUT += ("test_layout.py",)


def _on_drive_z(path: Path | str) -> str:
    return "Z:" + str(Path(path).resolve()).replace("/", "\\")


def _install() -> None:
    pins, lock = conda_pins("win-64"), ROOT / "requirements.lock"
    settings = repr((pins, FOR_WINE, AT_START, ROOT))
    digest = hashlib.sha256(lock.read_bytes() + settings.encode()).hexdigest()
    if (ready := HOME / f"ready-{digest[:12]}").exists():
        return
    shutil.rmtree(HOME, ignore_errors=True)
    HOME.mkdir(parents=True)
    create = ["micromamba", "create", "--quiet", "--yes", "--prefix", str(PREFIX)]
    create += ["--platform", "win-64", "--override-channels", "--channel", CHANNEL]
    subprocess.run([*create, *pins], check=True)
    # Python would ask Windows' management service for the platform, which Wine cannot answer.
    (PREFIX / "DLLs/_wmi.pyd").unlink()
    packages = PREFIX / "Lib/site-packages"
    install = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--target", str(packages)]
    install += ["--python-platform", PLATFORMS["win-64"], "--python-version", PYTHON]
    subprocess.run([*install, "--require-hashes", "--requirement", lock], check=True)
    subprocess.run([*install, "--no-deps", FOR_WINE], check=True)
    (packages / "cpkit.pth").write_text(_on_drive_z(ROOT / "src"), encoding="utf-8")
    (packages / "wine.pth").write_text("\n".join(AT_START), encoding="utf-8")
    subprocess.run(["winecfg", "-v", "win10"], env=os.environ | SETTINGS, check=True)
    ready.touch()


def main(arguments: list[str]) -> int:
    if missing := [name for name in ("wine", "winecfg", "micromamba") if not shutil.which(name)]:
        sys.exit(f"Install {' and '.join(missing)} first.")
    _install()
    settings = SETTINGS | {"NUMBA_CACHE_DIR": _on_drive_z(HOME / "kernels")}
    settings["WINEPATH"] = _on_drive_z(PREFIX / "Library/bin")
    if data := os.environ.get("CPKIT_DATA"):
        settings["CPKIT_DATA"] = _on_drive_z(data)
    command = ["wine", str(PREFIX / "python.exe"), "-m", "pytest", "-p", "no:cacheprovider"]
    command += [*(f"--ignore=tests/{name}" for name in LEFT_OUT), *arguments]
    # Under Wine, Python starts only if all its standard streams are pipes.
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | settings, **streams) as tests:
        while printed := os.read(tests.stdout.fileno(), 4096):
            os.write(sys.stdout.fileno(), printed)
    return tests.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
