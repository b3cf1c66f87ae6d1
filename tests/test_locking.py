import errno
import subprocess
import sys

import pytest

from cpkit import locking
from cpkit.locking import FileLock

COUNTING = """
import pathlib, sys
from cpkit.locking import FileLock
count = pathlib.Path(sys.argv[1])
for _ in range(200):
    while True:
        try:
            lock = FileLock(count.with_suffix(".lock"))
            break
        except BlockingIOError:
            pass
    count.write_text(str(int(count.read_text()) + 1))
    lock.release()
"""


def test_only_one_process_holds_a_lock_at_a_time(tmp_path):
    (count := tmp_path / "count").write_text("0")
    processes = [subprocess.Popen([sys.executable, "-c", COUNTING, count]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0] * 3
    assert count.read_text() == "600"


def test_a_lock_ends_with_a_process_that_is_killed(tmp_path):
    program = "import sys, pathlib, cpkit.locking as l; l.FileLock(pathlib.Path(sys.argv[1]))"
    command = [sys.executable, "-u", "-c", f"{program}; print(); input()", tmp_path / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(BlockingIOError):
            FileLock(tmp_path / "lock")
        holder.kill()
    FileLock(tmp_path / "lock").release()
    assert not list(tmp_path.iterdir())


def test_a_file_system_without_locks_is_no_obstacle(tmp_path, monkeypatch):
    def unsupported(_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locking, "_take", unsupported)
    for lock in [FileLock(tmp_path / "lock") for _ in range(2)]:
        lock.release()
    assert not list(tmp_path.iterdir())
