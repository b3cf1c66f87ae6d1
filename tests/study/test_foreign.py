"""A user's own solver, as a function and as a command."""

import os
import re
import sys
import textwrap

import numpy as np
import psutil
import pytest
from support import ROOT, refused

import cpkit
from cpkit.study.foreign.locating import located
from cpkit.study.stages import fit, generate, score, stream
from cpkit.study.stages.scores_file import read_scores

DESIGN = {"shape": [14, 6, 5], "rank": 2, "congruence": 0.3}
# The function answers with the matrices that the test put beside it.
FUNCTIONS = """
import os, sys, time
import numpy as np

def stored(x, rank, *, seed, fault=""):
    print("chatter")
    factors = list(np.load("factors.npz").values())
    assert x.dims == ("sample", "mode_1", "mode_2") and 0 <= seed < 2**31
    if fault == "raises":
        raise ValueError("no luck")
    if fault == "hangs":
        time.sleep(1000)
    if fault == "crashes":
        os._exit(3)
    return {
        "": factors,
        "turned": [f.T for f in factors],
        "nan": [f * np.nan for f in factors],
        "nothing": None,
    }[fault]
"""
# Without NumPy: the exchange needs nothing but bytes and text.
COMMAND = """
import array, os, subprocess, sys, time
fault, folder = sys.argv[1:]
if fault == "hangs":
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
    print(child.pid, file=open("child", "w"), flush=True)
    time.sleep(1000)
if fault == "fails":
    sys.exit("out of ideas")
os.chdir(folder)
settings = dict(line.split(": ") for line in open("settings.txt"))
i, j, k = map(int, settings["shape"].split())
x = array.array("d", open("x.bin", "rb").read())
# The three fibres through the first cell make up a tensor of rank one.
fibres = [x[:i], [v / x[0] for v in x[: i * j : i]], [v / x[0] for v in x[:: i * j]]]
for mode, fibre in enumerate(fibres[: 2 if fault == "forgets" else 3]):
    header = ["V1"] if fault == "header" else []
    print(*header, *fibre, sep="\\n", file=open(f"factor_{mode}.csv", "w"), flush=True)
report = "steps: 7" if fault == "report" else "n_iter: 7\\ncpu_seconds: 12.5"
print(report, file=open("report.txt", "w"), flush=True)
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my solvers")
    (folder / "mine.py").write_text(FUNCTIONS)
    (folder / "program.py").write_text(COMMAND)
    return folder


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


def attempt(x, rank, entry):
    origin = {"seed": 0, "condition": {}}
    return fit.attempt(x.to_dataset(name="x"), None, {}, rank, located(entry, ROOT), origin, 1)


def function(fault="", **more):
    return {"call": "mine:stored", "options": {"fault": fault}, **more}


def command(fault="none", **more):
    return {"command": [sys.executable, "-S", "program.py", fault], **more}


@pytest.mark.parametrize("robust", [False, True])
def test_the_same_matrices_get_the_same_scores_from_anyone(robust):
    data = cpkit.study.generate([40, 6, 5], 2, congruence=0.3, missing=0.1, seed=3)
    data = cpkit.study.contaminate(data, "bad_leverage", 0.1 * robust)
    model = cpkit.parafac(data["x"], 2, robust=robust, tol=1e-12)
    np.savez("factors.npz", *(factor.values for factor in model.factors.values()))
    row = score.row_of({}, 1, attempt(data["x"], 2, function(robust=robust)), data)
    ours = cpkit.study.score(model, data)
    assert row["error"] == ""
    unknown = {"converged", "n_iter", "total_iter", "swamps", "triple_cosine"}
    assert np.isnan([row[name] for name in unknown]).all()
    for name in set(ours) - unknown:
        assert row[name] == pytest.approx(ours[name], rel=1e-5, nan_ok=True), name


@pytest.fixture
def rank_one():
    data = cpkit.study.generate([7, 6, 5], 1, homoscedastic=0, heteroscedastic=0)
    np.savez("factors.npz", *(data[f"factor_{dim}"].values for dim in data["x"].dims))
    return data["x"]


def test_a_command_gets_the_tensor_and_reports_its_effort(rank_one):
    record = attempt(rank_one, 1, command())
    assert record["fit_percent"] == pytest.approx(100, abs=1e-10)
    assert (record["n_iter"], record["cpu_seconds"]) == (7, 12.5)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (function("raises"), "ValueError: no luck"),
        (function("turned"), "Expected [(7, 1), (6, 1), (5, 1)]"),
        (function("nan"), "returned NaN"),
        (function("nothing"), "returned a NoneType"),
        (function("crashes"), "without an answer"),
        (function("hangs", timeout=0.2), "`timeout` of 0.2 s"),
        (command("fails"), "status 1. out of ideas"),
        (command("forgets"), "no factor_2.csv"),
        (command("header"), "without a header"),
        (command("report"), "'steps: 7'"),
        ({"command": ["python program.py"]}, "no program 'python program.py'"),
    ],
)
def test_a_fault_is_recorded_and_the_next_fit_works(rank_one, entry, cause):
    assert cause in attempt(rank_one, 1, entry)["error"].item()
    sound = function() if "call" in entry else command()
    assert attempt(rank_one, 1, sound)["fit_percent"] == pytest.approx(100)


def test_a_command_that_hangs_is_ended_with_its_children(rank_one, home):
    assert "`timeout`" in attempt(rank_one, 1, command("hangs", timeout=2))["error"].item()
    child = int((home / "child").read_text())
    assert not psutil.pid_exists(child) or not _still_runs(psutil.Process(child))


def _still_runs(process):
    psutil.wait_procs([process], timeout=1)
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_an_edit_of_a_function_or_its_helper_refits_only_that_solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "helper.py").write_text("SHIFT = 0\n")
    source = """
        import numpy as np
        from helper import SHIFT

        def guess(x, rank, *, seed):
            random = np.random.default_rng(seed + SHIFT)
            return [random.random((length, rank)) for length in x.shape]
        """
    (tmp_path / "edited.py").write_text(textwrap.dedent(source))

    def scores():
        solvers = {"als": {"solver": "als"}, "mine": located({"call": "edited:guess"}, ROOT)}
        levels = {"outliers": [{"fraction": 0}], "cores": [{}], "ranks": [2], "solvers": solvers}
        stream.run("block.nc", "finished", [1], design=DESIGN, seed=0, code="", **levels)
        return read_scores("block.nc")[0].set_index("solver")[["sse", "cpu_seconds"]]

    before = scores()
    (tmp_path / "unrelated.py").write_text("")
    assert scores().equals(before)
    (tmp_path / "helper.py").write_text("SHIFT = 1\n")
    after = scores()
    assert after.loc["als"].equals(before.loc["als"])
    assert after.loc["mine", "sse"] != before.loc["mine", "sse"]


def test_a_commands_script_is_part_of_its_recipe(tmp_path):
    entry = {"command": ["Rscript", "scripts/fit.R", 3]}
    (script := tmp_path / "scripts/fit.R").parent.mkdir()
    script.write_text("a")
    before = located(entry, tmp_path)
    script.write_text("b")
    assert located(entry, tmp_path)["source"] != before["source"]
    assert before["command"] == ["Rscript", os.path.relpath(script), "3"]


def test_a_module_that_is_nowhere_is_named():
    with refused(r"module_not_found: Put lab/absent\.py in the folder"):
        located({"call": "lab.absent:fit"}, ROOT)


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_the_tensorly_example_reaches_the_loss_of_cpkit(missing):
    x = generate.simulated(DESIGN | {"missing": missing}, 0, 1)["x"]
    entry = {"call": "workflow.solvers.with_tensorly:als", "options": {"tol": 1e-10}}
    assert attempt(x, 2, entry)["sse"] == pytest.approx(cpkit.parafac(x, 2).sse, rel=1e-4)


def test_the_function_in_the_manual_reaches_the_loss_of_cpkit(home):
    page = (ROOT / "docs/tutorials/papers.md").read_text(encoding="utf-8")
    (home / "my_solver.py").write_text(re.search(r"(?s)```python\n(.*?)```", page)[1])
    x = generate.simulated(DESIGN, 0, 1)["x"]
    record = attempt(x, 2, {"call": "my_solver:fit", "options": {"sweeps": 200}})
    assert record["sse"] == pytest.approx(cpkit.parafac(x, 2).sse, rel=1e-6)
