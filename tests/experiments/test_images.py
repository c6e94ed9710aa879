"""Figures as files, and the forks that draw them."""

import io
import os
import signal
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
from experiments.output.images import as_png

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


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
def test_what_a_dead_fork_took_is_done_all_the_same(forking):
    parent = os.getpid()

    def fatal(item):
        return who(item)[0] if os.getpid() == parent else os.kill(os.getpid(), signal.SIGKILL)

    assert map_in_forks(fatal, "abcd", 3) == list("abcd")


@linux
def test_ctrl_c_stops_the_forks(forking):
    parent = os.getpid()

    def interrupted(_item):
        if os.getpid() == parent:
            raise KeyboardInterrupt
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt):
        map_in_forks(interrupted, "ab", 2)


@linux
def test_a_fork_on_standby_prepares_and_takes_one_task(forking):
    with standby(lambda: os.chdir("/")):
        assert (begin(os.getcwd)(), begin(os.getpid)()) == ("/", os.getpid())
    with standby(lambda: 1 / 0):
        assert begin(os.getpid)() == os.getpid()
    with standby(lambda: time.sleep(600)):
        pass  # It is never needed, and must not be waited for.
    assert begin(os.getpid)() == os.getpid()


def test_nothing_is_forked_beside_another_thread():
    stop = threading.Event()
    threading.Thread(target=stop.wait).start()
    try:
        assert {process for _, process in map_in_forks(who, "abc", 3)} == {os.getpid()}
    finally:
        stop.set()
