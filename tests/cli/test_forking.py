"""A command's work on several cores."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")

# Two cores are pretended, so that the tests fork on any machine.
TWO_CORES = "from cpkit.analysis import forking; forking.available_cores = lambda: 2\n"
PROGRAM = f"""{TWO_CORES}
import os, signal, time
from cpkit import InputError, lazy

def work(item):
    if item == "refused":
        raise InputError("No such rank.")
    if item == "killed":
        os.kill(os.getpid(), 9)
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

# A process that was started in the background would ignore Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
lazy.start_quickly()
with forking.meanwhile(work, os.sys.argv[1:]) as results:
    list(results)
"""


def start(*items):
    command = [sys.executable, "-c", PROGRAM, *items]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("item", "error"), [("refused", "InputError: No such rank."), ("killed", "was killed")]
)
def test_a_failure_is_told_without_waiting_for_the_rest(item, error):
    assert error in start(item, "slow").communicate(timeout=120)[1].splitlines()[-1]


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_process_outlives_the_command(ending):
    ending = signal.Signals[ending]
    command = start("slow", "slow", "waiting")
    children = {int(command.stdout.readline()) for _ in range(2)}
    assert children == {child.pid for child in psutil.Process(command.pid).children()}
    command.send_signal(ending)
    # The pipes close only when the children have ended too.
    assert command.communicate(timeout=120)[1].count("Traceback") == (ending == signal.SIGINT)


def test_the_results_do_not_depend_on_the_cores(tmp_path):
    survey = Path(__file__).parents[2] / "examples/survey.csv"
    flags = ["fit", survey, "--robust", "--rank", "1-3", "--bootstrap", "20", "-o", "out"]
    for name, setup in (("one", ""), ("two", TWO_CORES)):
        (folder := tmp_path / name).mkdir()
        command = [sys.executable, "-c", f"{setup}from cpkit.cli.main import main; main()", *flags]
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    for name in ("ranks.csv", "intervals.csv", "outliers.csv", "report.html"):
        one, two = ((tmp_path / cores / "out" / name).read_text() for cores in ("one", "two"))
        assert one.splitlines() == two.splitlines()
