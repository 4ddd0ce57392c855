"""The whole daemon as `bmsd run` builds it, on the simulated clock and with no network."""

import errno
from contextlib import contextmanager
from threading import Event

from bmsd.config.load import load_config
from bmsd.runtime.launch import launch
from bmsd.sim.board import SimulatedBoard
from bmsd.sim.clock import SimulatedClock

QUIET = ("can=none", "modbus=none", "loop.period_s=0.05")


@contextmanager
def launched(state_dir, *overrides, source="lifepo4-16s", scenario=None):
    """Yields the daemon and its board. Everything is on disk once it has ended."""

    def load():
        return load_config(source, (*QUIET, *overrides))

    config = load()
    board = SimulatedBoard(config, SimulatedClock(), scenario)
    with launch(config, board, real_time=False, state_dir=state_dir, reload=load) as daemon:
        yield daemon, board


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def wait_for(writer):
    done = Event()
    writer.submit(done.set)
    assert done.wait(30)


def wait_for_writers(daemon):
    for writer in daemon.writers:
        wait_for(writer)
