import multiprocessing
import os
import signal
import subprocess
import sys

import pytest

from abm.ensembles.workers import map_in_order

BUSY = r"""
WORK = r"import os, time; os.write(2, b'busy\n'); time.sleep(600)"
import signal
from abm.ensembles.workers import map_in_order
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
try:
    list(map_in_order(exec, [WORK] * 2, 2, None))
except KeyboardInterrupt:
    pass
"""
UNGUARDED = """
import warnings
from abm.ensembles.workers import map_in_order

class Own:
    def __init__(self, number):
        warnings.warn(f"worker {number}")
        self.number = number

    def __repr__(self):
        return f"Own({self.number})"

print(list(map_in_order(Own, [1, 2], 2, None)))
"""


def test_workers_answer_in_order_and_pass_on_an_error():
    answers = map_in_order(int, ["3", "1", "2", "many"], 2, None)
    assert [next(answers) for _ in range(3)] == [3, 1, 2]
    with pytest.raises(ValueError, match="many"):
        next(answers)


def test_a_worker_process_that_dies_is_an_error_in_a_line():
    with pytest.raises(OSError, match="a worker died"):
        list(map_in_order(os._exit, [1, 1], 2, None))


def test_a_script_with_no_main_guard_sends_its_own_class_and_hears_its_warnings(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout == "[Own(1), Own(2)]\n"
    assert all(f"UserWarning: worker {number}" in done.stderr for number in (1, 2))


def test_a_process_that_may_have_no_children_does_the_work_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert set(map_in_order(lambda _: os.getpid(), [1, 2], 2, None)) == {os.getpid()}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_busy_workers_end_in_silence_with_their_parent(name):
    parent = subprocess.Popen([sys.executable, "-c", BUSY], stderr=subprocess.PIPE, text=True)
    assert [parent.stderr.readline() for _ in range(2)] == ["busy\n"] * 2
    parent.send_signal(getattr(signal, name))
    # The pipe stays open for as long as any worker lives.
    assert parent.communicate(timeout=30)[1] == ""
