"""Figures as files, and the forks that draw them."""

import io
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from experiments.output import forks, style
from experiments.output.forks import begin, map_in_forks, standby
from experiments.output.page import as_png

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
# As the command does: forks beside one on standby, and no waiting after Ctrl-C.
BUSY = r"""
import os, signal, time
from experiments.output.forks import map_in_forks, standby
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
try:
    with standby(lambda: time.sleep(600)):
        list(map_in_forks(lambda _: (os.write(2, b"busy\n"), time.sleep(600)), "ab", 2))
except KeyboardInterrupt:
    os._exit(130)
"""


@pytest.fixture
def forking(monkeypatch):
    """Fork whatever threads other tests have left, and see that no process stays behind."""
    monkeypatch.setattr(forks, "can_fork", lambda: True)
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


def who(item):
    time.sleep(0.05)
    return item, os.getpid()


def test_a_png_holds_the_pixels_and_resolution_that_matplotlib_would_write():
    figure, (ax,) = style.panels(height=0.6)
    ax.fill_between([0, 1], [1, 3], alpha=0.3)
    figure.set_layout_engine(None)
    figure.savefig(theirs := io.BytesIO())
    ours, theirs = Image.open(io.BytesIO(as_png(FigureCanvasAgg(figure)))), Image.open(theirs)
    assert np.array_equal(ours.convert("RGBA"), theirs)
    assert ours.info["dpi"] == theirs.info["dpi"]


@linux
def test_forks_share_the_work_and_keep_its_order(forking):
    items, processes = zip(*map_in_forks(who, "abcdef", 2), strict=True)
    assert ("".join(items), len(set(processes))) == ("abcdef", 2)
    assert {process for _, process in map_in_forks(who, "ab", 1)} == {os.getpid()}


@linux
def test_a_fork_passes_on_its_error_and_its_death_is_one_in_a_line(forking):
    with pytest.raises(ValueError, match="many"):
        list(map_in_forks(int, ["1", "many"], 2))
    with pytest.raises(OSError, match="a worker died"):
        list(map_in_forks(os._exit, [1, 1], 2))


@linux
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_busy_forks_end_in_silence_with_their_parent(name):
    parent = subprocess.Popen([sys.executable, "-c", BUSY], stderr=subprocess.PIPE, text=True)
    assert [parent.stderr.readline() for _ in range(2)] == ["busy\n"] * 2
    parent.send_signal(getattr(signal, name))
    # The pipe stays open for as long as any fork lives.
    assert parent.communicate(timeout=30)[1] == ""


@linux
def test_a_fork_on_standby_prepares_and_takes_the_tasks(forking):
    with standby(lambda: os.chdir("/")):
        assert begin(os.getcwd)() == "/"
        assert begin(os.getpid)() != os.getpid()
    assert begin(os.getpid)() == os.getpid()


def test_nothing_is_forked_beside_another_thread():
    stop = threading.Event()
    threading.Thread(target=stop.wait).start()
    try:
        assert {process for _, process in map_in_forks(who, "abc", 3)} == {os.getpid()}
    finally:
        stop.set()
