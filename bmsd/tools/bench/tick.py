"""The processor time of a whole tick, and of the estimator in it, at 24 and 372 cells."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import thread_time

from bmsd.config.cell_model import load_cell_model
from bmsd.config.load import load_config
from bmsd.estimation.estimator import Estimator
from bmsd.model.decision import Decision, State
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.launch import launch
from bmsd.sim.clock import SimulatedClock
from bmsd.tools.bench.boards import LARGE, SMALL, TapedBoard, WatchedBoard, isolated
from bmsd.tools.bench.children import Children
from bmsd.tools.bench.figure import Figure, Target, Unavailable, compared
from bmsd.tools.bench.plan import Plan
from bmsd.tools.bench.twins import find_twins, table_driven_checksums, twins_for_core

_NAME = "Cost of a 372-cell tick"


class Take:
    """A simulated drive, recorded once so that it can be run again without the emulators."""

    def __init__(self, preset: str, duration_s: float) -> None:
        self.config = config = isolated(load_config(preset))
        board = WatchedBoard(config, SimulatedClock(), taping=True)
        self._decisions: list[Decision] = []
        with Daemon(config, board) as daemon:
            daemon.observers.append(lambda tick: self._decisions.append(tick.status.decision))
            while daemon.step().decision.state is State.STARTING:
                pass
            self._starting = len(self._decisions)
            daemon.run(duration_s)
        self._soc = daemon.status.estimate.soc
        self._tape, self._ticks = board.tape or [], len(self._decisions) - self._starting

    def tick_us(self) -> float:
        """All that the loop's thread does in `bmsd run`: CAN, Modbus and storage too."""
        with (
            TemporaryDirectory() as name,
            launch(
                self.config, TapedBoard(self._tape), real_time=False, state_dir=Path(name)
            ) as daemon,
        ):
            for _ in range(self._starting):
                daemon.step()
            began_s = thread_time()
            for _ in range(self._ticks):
                daemon.step()
            took_s = thread_time() - began_s
        if daemon.status.decision.readings != self._decisions[-1].readings:
            raise Unavailable("the run left its tape, so its time would mean nothing")
        if abs((daemon.status.estimate.soc or 0.0) - (self._soc or 0.0)) > 0.001:
            raise Unavailable("the run estimated another charge, so its time would mean nothing")
        return 1e6 * took_s / self._ticks

    def estimate_us(self) -> float:
        update = Estimator(self.config, load_cell_model(self.config.pack.cell_model)).update
        for decision in self._decisions[: self._starting]:
            update(decision.readings, decision.bleeding)
        began_s = thread_time()
        for decision in self._decisions[self._starting :]:
            update(decision.readings, decision.bleeding)
        return 1e6 * (thread_time() - began_s) / self._ticks


def measure(plan: Plan, children: Children) -> list[Figure]:
    return children.call(_figures, plan, for_s=600)


def _figures(plan: Plan) -> list[Figure]:
    small, large = Take(SMALL, plan.taped_s), Take(LARGE, plan.taped_s)
    ticks = [(large.tick_us(), small.tick_us()) for _ in range(plan.rounds)]
    estimates = [(large.estimate_us(), small.estimate_us()) for _ in range(plan.rounds)]
    return [
        *_against_twins(plan, large),
        compared(_NAME, "a 24-cell tick", Target("at most", 3), ticks, "µs"),
        compared("Estimating 372 cells", "24 cells", Target("at most", 3), estimates, "µs"),
    ]


def _against_twins(plan: Plan, take: Take) -> Iterator[Figure]:
    against, target = "with the twins", Target("at most", 0.1)
    by_bit, by_table = [], []
    try:
        find_twins(plan.checkout)
        for _ in range(min(plan.rounds, 3)):  # they are slow
            core_us = take.tick_us()
            with twins_for_core():
                by_bit.append((core_us, take.tick_us()))
                with table_driven_checksums():
                    by_table.append((core_us, take.tick_us()))
    except Unavailable as why:
        yield Figure(name=_NAME, against=against, target=target, note=str(why))
    else:
        yield compared(_NAME, against, target, by_bit, "µs")
        yield compared(_NAME, "the twins, CRC by table", None, by_table, "µs")
