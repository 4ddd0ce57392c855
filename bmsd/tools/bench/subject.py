"""The daemon under measurement: as `bmsd run` builds it, on the real clock, in a child."""

import os
import threading
import time
from array import array
from collections.abc import Iterator
from pathlib import Path

import can
from can.interfaces.virtual import channels
from msgspec import Struct

from bmsd.config.schema import Config
from bmsd.hardware.clock import MonotonicClock
from bmsd.interfaces.can.plan import Plan, plan_buses
from bmsd.interfaces.can.signals import frame_crc
from bmsd.interfaces.modbus.tcp import TcpServer
from bmsd.runtime.daemon import Daemon, Tick
from bmsd.runtime.launch import launch
from bmsd.tools.bench.boards import WatchedBoard, isolated

WARM_UP_S = 1.0
_LINGER_S = 30.0
"""So that the load outlasts the clients and cyclictest, which may end a moment later."""
_WAITING_FRAMES = 600
"""More than a tick ever takes, as in a socket whose buffer is full."""


class Ticks(Struct):
    """In seconds, with an entry for each tick."""

    lateness_s: "array[float]"
    work_s: "array[float]"
    """From waking until all is published, without the emulators."""
    wire_s: "array[float]"
    missed: int = 0
    busy_share: float = 0.0
    """The processor time of the loop's thread, serving and emulators included."""
    real_time: bool = False
    can_frames: int = 0
    """Those of the flood that were taken."""


class _Clock(MonotonicClock):
    """Remembers the deadline."""

    deadline_s = 0.0

    def sleep_until(self, time_s: float) -> None:
        self.deadline_s = time_s
        super().sleep_until(time_s)

    def monotonic_deadline_s(self) -> float:
        return self._start_s + self.deadline_s


def run_daemon(
    config: Config, state: Path, duration_s: float, loaded: bool
) -> Iterator[float | Ticks | None]:
    """Yields its Modbus port, its first deadline, None after the warm-up, and then the `Ticks`."""
    config = isolated(config, str(state.with_suffix(".candump")) if loaded else None)
    clock = _Clock()
    board = WatchedBoard(config, clock)
    ticks = Ticks(array("d"), array("d"), array("d"))

    def record(tick: Tick) -> None:
        lateness_s = tick.status.counters.lateness_s
        ticks.work_s.append(clock.now_s() - clock.deadline_s - lateness_s - board.emulators_s)
        ticks.lateness_s.append(lateness_s)
        ticks.wire_s.append(board.wire_s)
        ticks.missed += tick.measurement.missed_ticks

    with launch(config, board, real_time=True, state_dir=state) as daemon:
        ticks.real_time = os.sched_getscheduler(0) == os.SCHED_FIFO
        flood = _CanFlood(plan_buses(config) if loaded else [])
        daemon.observers.append(flood)
        yield next(server.port for server in daemon.interfaces if isinstance(server, TcpServer))
        released = _stall(daemon) if loaded else threading.Event()
        daemon.step()
        yield clock.monotonic_deadline_s()
        daemon.run(WARM_UP_S)
        daemon.observers.insert(-1, record)
        yield None
        began_s, began_frames = time.thread_time(), flood.frames
        daemon.run(duration_s)
        ticks.busy_share = (time.thread_time() - began_s) / duration_s
        ticks.can_frames = flood.frames - began_frames
        yield ticks
        daemon.run(_LINGER_S)
        released.set()


def _stall(daemon: Daemon) -> threading.Event:
    """Holds every writer thread, as a disk and a log reader that never answer would."""
    released = threading.Event()
    for writer in daemon.writers:
        writer.submit(released.wait)
    return released


class _CanFlood:
    """Keeps each bus's queue full of frames that bmsd listens to, and so has to decode.

    A virtual bus lives in one process, where a sending thread would take the interpreter from the
    loop as no real peer can. So the loop's own thread pays for the filling.
    """

    def __init__(self, plans: list[Plan]) -> None:
        self.frames, self._queues = 0, []
        for plan in plans:
            heard = [frame.identity for frame in plan.frames.incoming]
            frame_id, extended = min(heard, default=(0x7FF, False))
            data = frame_crc(frame_id, bytes(8)) + bytes(6)
            message = can.Message(arbitration_id=frame_id, is_extended_id=extended, data=data)
            self._queues += [(queue, message) for queue in channels[plan.bus.channel]]

    def __call__(self, _: Tick) -> None:
        for queue, message in self._queues:
            for _frame in range(_WAITING_FRAMES - queue.qsize()):
                queue.put(message)
                self.frames += 1
