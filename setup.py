"""Put the workflow into the wheel, for `cpkit init`. All other settings are in pyproject.toml."""

import shutil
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


setup(cmdclass={"build_py": BuildWithWorkflow})
