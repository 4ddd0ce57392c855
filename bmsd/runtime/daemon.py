"""The loop: acquire, decide, actuate, estimate, publish, serve."""

from collections.abc import Callable
from contextlib import ExitStack
from math import inf
from typing import Protocol, runtime_checkable

from msgspec import Struct

from bmsd.config.cell_model import load_cell_model
from bmsd.config.schema import Config
from bmsd.control.decide import decide
from bmsd.control.memory import Memory
from bmsd.estimation.estimator import Estimator
from bmsd.model import ports
from bmsd.model.bus import Board
from bmsd.model.command import Command
from bmsd.model.decision import Decision
from bmsd.model.estimate import Advice, Estimate
from bmsd.model.measurement import Measurement
from bmsd.model.reasons import Latch, Reason
from bmsd.model.status import Counters, Event, Status
from bmsd.runtime import slack
from bmsd.runtime.acquire import Acquisition
from bmsd.runtime.actuate import Actuator
from bmsd.runtime.events import EventSource
from bmsd.runtime.inbox import Inbox
from bmsd.storage.writer import Writer

_NO_ESTIMATE = Estimate(warnings=(Reason.SOC_UNCERTAIN,))


@runtime_checkable
class Simulation(Protocol):
    """A board with a model world behind it."""

    @property
    def finished(self) -> bool: ...

    def advance(self) -> None: ...

    def observe(self, status: Status, inbox: ports.Inbox) -> None: ...


class Tick(Struct, frozen=True, gc=False):
    """For observers. The first five fields are exactly what `decide` was given."""

    config: Config
    memory: Memory
    measurement: Measurement
    commands: tuple[Command, ...]
    advice: Advice
    status: Status
    events: tuple[Event, ...]
    healthy: bool
    """It ran to the end, and no tick was missed before it."""


class Daemon:
    """Owns the board: leaving `with`, or `close`, opens the switches whatever has happened."""

    status: Status
    """The latest tick's."""

    def __init__(
        self,
        config: Config,
        board: Board,
        *,
        real_time: bool = False,
        latch: Latch | None = None,
        estimator: Estimator | None = None,
    ) -> None:
        """`real_time` says that the board's clock is a real one, with slack between ticks."""
        self._board, self._clock, self.real_time = board, board.clock, real_time
        self._simulation = board if isinstance(board, Simulation) else None
        self.inbox = Inbox(config, board.clock)
        self.interfaces: list[ports.Interface] = []
        self.observers: list[Callable[[Tick], None]] = []
        """Called after each tick. None may block."""
        self.writers: list[Writer] = []
        """Those whose dropped jobs are published."""
        self.estimator = estimator or Estimator(config, load_cell_model(config.pack.cell_model))
        self.acquisition = Acquisition(config, board, self.inbox, on_hardware=not self._simulation)
        self._actuator = Actuator(config, board.pins, board.clock)
        self._events = EventSource()
        self._config, self._memory, self._estimate = config, Memory(latch=latch), Estimate()
        self._period_s = config.loop.period_s
        self._bus_budget_s = config.loop.bus_share * self._period_s
        self._origin_s: float | None = None
        self._slot = self._ticks = self._missed_ticks = 0
        self._max_lateness_s = 0.0
        self._stopping = False

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, duration_s: float = inf) -> None:
        """Ticks until `stop`, the end of a simulation, or this much of the loop's own time."""
        end_slot = self._slot + duration_s / self._period_s - 1e-6
        while not self._stopping and self._slot < end_slot:
            self.step()
            if self._simulation and self._simulation.finished:
                return

    def stop(self) -> None:
        """Safe to call from a signal handler."""
        self._stopping = True

    def close(self) -> None:
        self._actuator.open_switches()
        with ExitStack() as rest:  # each runs, whichever fails
            for interface in self.interfaces:
                rest.callback(interface.close)
            rest.callback(self._board.close)
            self.acquisition.stop_balancing()

    def step(self) -> Status:
        """Sleeps to the next absolute deadline, ticks, and serves the network in the slack."""
        clock, period_s = self._clock, self._period_s
        if self._origin_s is None:
            self._origin_s = clock.now_s()
        deadline_s = self._origin_s + self._slot * period_s
        clock.sleep_until(deadline_s)
        began_s = clock.now_s()
        lateness_s = began_s - deadline_s if began_s > deadline_s else 0.0
        missed = int(lateness_s / period_s)  # skipped, never run in a burst to catch up
        self._slot += 1 + missed
        try:
            self._tick(began_s, lateness_s, missed)
        except BaseException:
            self._actuator.open_switches()
            raise
        if not self.real_time:
            slack.serve_once(self.interfaces)
        elif self.interfaces:
            next_tick_s = self._origin_s + self._slot * period_s
            slack.serve_until(self.interfaces, clock, began_s, next_tick_s)
        return self.status

    def _tick(self, began_s: float, lateness_s: float, missed: int) -> None:
        inbox, monitor = self.inbox, self.acquisition.monitor
        if self._simulation:
            self._simulation.advance()
        if inbox.config is not self._config:
            self._config = inbox.config
            self.estimator.reconfigure(inbox.config)
        commands, noted = inbox.take()
        memory, advice = self._memory, self._estimate.advice

        measurement = self.acquisition.measure(began_s + self._bus_budget_s, missed)
        self._memory, decision = decide(self._config, memory, measurement, commands, advice)
        self._actuator.apply(decision, balancing_allowed=monitor.balancing_allowed)
        monitor.request(decision.bleeding, bool(decision.transfers), decision.asleep)
        if not missed:
            self._actuator.beat()
        self._estimate = self._estimated(decision)

        self.status = status = self._status(measurement, decision, self._count(lateness_s, missed))
        for interface in self.interfaces:
            interface.publish(status)
        if self.observers:
            events = self._events.events(status, noted)
            tick = Tick(
                self._config, memory, measurement, commands, advice, status, events, not missed
            )
            for observer in self.observers:
                observer(tick)
        if self._simulation:
            self._simulation.observe(status, inbox)

    def _estimated(self, decision: Decision) -> Estimate:
        try:
            return self.estimator.update(decision.readings, decision.bleeding)
        except Exception as error:  # protection does not depend on it, so it must not end with it
            if self._estimate is not _NO_ESTIMATE:
                self.inbox.note("warning", f"the estimator failed, please report this: {error!r}")
            return _NO_ESTIMATE

    def _count(self, lateness_s: float, missed: int) -> Counters:
        self._ticks += 1
        self._missed_ticks += missed
        if lateness_s > self._max_lateness_s:
            self._max_lateness_s = lateness_s
        counts, writes_dropped = self.inbox.counts, 0
        for writer in self.writers:
            writes_dropped += writer.dropped
        return Counters(
            self._ticks,
            self._missed_ticks,
            lateness_s,
            self._max_lateness_s,
            self.acquisition.bus_errors,
            counts.get("rejected_commands", 0),
            counts.get("can_dropped", 0),
            writes_dropped,
        )

    def _status(self, measurement: Measurement, decision: Decision, counters: Counters) -> Status:
        charge_closed, load_closed = measurement.charge_feedback, measurement.load_feedback
        if load_closed is None:
            load_closed = decision.outputs.load
        if charge_closed is None:
            shared = self._config.switches.contactor is not None
            charge_closed = load_closed if shared else decision.outputs.charge
        return Status(
            measurement.time_s,
            decision,
            self._estimate,
            decision.warnings + self._estimate.warnings + self.inbox.warnings,
            charge_closed,
            load_closed,
            counters,
            self.inbox.settings,
        )
