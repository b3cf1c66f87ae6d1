import os

# Small matrices gain nothing from threads, and no test may open a window.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

# These spend their time on other processes, reports or many fits. `make quick` leaves them out.
SLOW = (
    "workflow/",
    "jit/test_ahead.py",
    "released/test_folder.py",
    "published/test_items.py",
    "cli/test_forking.py",
    "cli/test_fluorescence_commands.py",
    "cli/test_report.py",
    "cli/test_commands.py::test_every_model",
    "models/test_undetermined.py",
    "models/test_reference.py",
    "search/test_processes.py",
    "study/test_foreign.py",
    "study/test_stream.py",
    "study/test_own_parts.py",
    "test_manual.py",
    "test_other_libraries.py",
    "released/test_interface.py::test_a_stored",
)


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(SLOW):
        item.add_marker("slow")
