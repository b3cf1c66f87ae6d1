"""Put the workflow into the wheel, and on request the kernels. The rest is in pyproject.toml."""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithWorkflow(build_py):
    def run(self) -> None:
        super().run()
        template = Path(self.build_lib, "cpkit", "template")
        shutil.rmtree(template, ignore_errors=True)
        for part in ("config", "examples", "profiles", "workflow"):
            shutil.copytree(part, template / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy("Snakefile", template)
        shutil.rmtree(Path(self.build_lib, "cpkit", "jit", "kernels"), ignore_errors=True)
        if os.environ.get("CPKIT_WITH_KERNELS"):
            self._compile()

    def _compile(self) -> None:
        with tempfile.TemporaryDirectory() as cache:
            own = {"PYTHONPATH": str(Path(self.build_lib).resolve()), "NUMBA_CACHE_DIR": cache}
            own |= runpy.run_path("src/cpkit/jit/processors.py")["settings_for_wheel"]()
            environment = os.environ | own | {"PYTHONDONTWRITEBYTECODE": "1"}
            subprocess.run([sys.executable, "-m", "cpkit", "compile"], env=environment, check=True)


setup(cmdclass={"build_py": BuildWithWorkflow})
