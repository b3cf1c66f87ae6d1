"""The wheel, installed away from the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv

import pandas as pd
import pytest
import yaml
from support import ROOT

from cpkit.cli.main import main
from cpkit.jit.kernel_files import SHIPPED, caches


@pytest.mark.skipif(os.name != "posix", reason="uses the layout of a POSIX environment")
def test_the_wheel_carries_a_workflow_that_runs(tmp_path):
    source, environment, project = tmp_path / "source", tmp_path / "env", tmp_path / "my project"
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "tests")
    shutil.copytree(
        ROOT,
        source,
        ignore=lambda at, names: unwanted(at, names) | ({"results"} if at == str(ROOT) else set()),
    )
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}

    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ["--no-deps", "--no-index"]
    run(sys.executable, "-m", "pip", "wheel", *offline, "--no-build-isolation", source)
    shutil.rmtree(source)
    venv.create(environment, symlinks=True)
    python = environment / "bin/python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        *offline,
        *tmp_path.glob("*.whl"),
    )
    # The dependencies are borrowed. Their folder's own .pth files, and so the checkout, are not.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    assert run(python, "-c", "import cpkit; print(cpkit.__file__)").startswith(str(environment))
    # Compiling again what other tests have compiled would take minutes.
    (shipped := packages / "cpkit/jit/kernels" / SHIPPED.name).mkdir(parents=True)
    found = (path for cache in (SHIPPED, *caches().readable) for path in cache.glob("*.nbc"))
    for name, path in {path.name: path for path in found}.items():
        (shipped / name).symlink_to(path.resolve())

    run(environment / "bin/cpkit", "init", project)
    studies = ("robust", "four_way", "compression", "kinetic")
    config = yaml.safe_load((project / "config/config.yaml").read_text())
    for study in studies:
        # The same fits in far fewer jobs. One study still takes each stage as a job of its own.
        config["studies"][study] |= {"replicates": 1, "keep_tensors": study == "kinetic"}
    (project / "config/config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    run(python, "-m", "snakemake", "--cores", "2", cwd=project)
    for study in studies:
        assert pd.read_csv(project / "results" / study / "summary.csv")["failed"].sum() == 0
    assert "verdicts" in run(python, "-m", "snakemake", "published", "--dry-run", cwd=project)
    run(python, "-m", "snakemake", "--report", cwd=project)
    assert "overview.png" in (project / "report.html").read_text()
    run(
        environment / "bin/cpkit",
        "fit",
        "examples/survey.csv",
        "--rank",
        "2",
        "-o",
        "a",
        cwd=project,
    )
    assert "Rank 2" in (project / "a/report.html").read_text()


def test_init_changes_no_file_unasked(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path)]) == 0
    config = tmp_path / "config/config.yaml"
    config.write_text("mine")
    assert main(["init", str(tmp_path)]) != 0
    assert "--overwrite" in capsys.readouterr().err
    assert config.read_text() == "mine"
    assert main(["init", str(tmp_path), "--overwrite"]) == 0
    assert config.read_text() == (ROOT / "config/config.yaml").read_text()
