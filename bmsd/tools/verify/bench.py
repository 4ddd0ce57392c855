"""The real daemon on the simulator, and what can be seen of it from outside."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from bmsd.config.schema import Config
from bmsd.config.wiring import output_pins
from bmsd.model.command import Action, Command
from bmsd.model.decision import Decision, Permit
from bmsd.runtime.acquire import Acquisition
from bmsd.runtime.daemon import Daemon
from bmsd.sim.board import SimulatedBoard
from bmsd.sim.clock import SimulatedClock
from bmsd.sim.steps import LoadSide, PackStart, Scenario, Step

Way: TypeAlias = Literal["charge", "discharge"]
# Cells and temperatures are forced, so the pack behind them only has to give any current asked.
_STIFF_PACK = Scenario(
    pack=PackStart(capacity=100, resistance=0.01), load_side=LoadSide(capacitance_f=1e-6)
)


@dataclass(frozen=True)
class Host:
    """What the computer and its peers do. Each of these replaces the one before."""

    stall_s: float = 0.0
    """The loop is held up once, for this long."""
    overloaded: bool = False
    """Every other tick is missed."""
    controller_silent: bool = False
    left_idle: bool = False
    """Nothing keeps the pack from storage mode."""
    exits: bool = False


@dataclass(frozen=True)
class Seen:
    published: Decision
    pins: dict[str, bool]
    """The outputs that the config has, by role."""
    balancing: bool
    """A bleed switch is closed in a chip, or an active stage is driven."""
    heartbeat_toggled: bool
    exited: bool

    def closed(self, way: Way) -> bool:
        """One shared contactor is the `load` pin."""
        return self.pins["charge" if way == "charge" and "charge" in self.pins else "load"]

    def permit(self, way: Way) -> Permit:
        return self.published.charge if way == "charge" else self.published.discharge

    def limit_a(self, way: Way) -> float:
        return self.permit(way).limit_a

    @property
    def all_open(self) -> bool:
        return not any(self.pins.get(role) for role in ("charge", "load", "precharge"))

    def describe(self) -> str:
        published = self.published
        if self.exited:
            left_on = [role for role, on in self.pins.items() if on]
            left_on += ["balancing"] * self.balancing
            return f"exited; {', '.join(left_on) or 'nothing'} left on"
        names = {"charge": "charge", "load": "load" if "charge" in self.pins else "contactor"}
        names["precharge"] = "precharge"
        closed = "+".join(name for role, name in names.items() if self.pins.get(role))
        parts = [
            f"{closed} closed" if closed else "all open",
            f"limits {self.limit_a('charge'):.3g}/{self.limit_a('discharge'):.3g} A",
        ]
        parts += ["balancing"] * self.balancing
        if latch := published.latch:
            others = (reason for reason in latch.reasons if reason is not latch.first.reason)
            what = " + ".join((latch.first.describe(), *others))
            return f"{published.state} {what}; {', '.join(parts)}"
        what = "".join(f", stop {stop.describe()}" for stop in published.stops)
        return f"{published.state}{what}; {', '.join(parts)}"


class _Board(SimulatedBoard):
    def advance(self) -> None:
        """The load side follows the forced cells, or no precharge could match them."""
        super().advance()
        if self.circuit.pack_v > 0:
            self.harness.load_v *= sum(self.harness.cells_v) / self.circuit.pack_v


class Bench:
    """It opens no socket and no file."""

    def __init__(self, config: Config) -> None:
        self._config, self._clock = config, SimulatedClock()
        self._board = board = _Board(config, self._clock, _STIFF_PACK)
        self._daemon = daemon = Daemon(config, board)
        # What a driver leaves out on hardware must be missing here too.
        daemon.acquisition = Acquisition(config, board, daemon.inbox, on_hardware=True)
        self._roles = tuple(output_pins(config))
        self._stages = tuple(role for role in self._roles if role.startswith("stage_"))
        self._host = Host()

    @property
    def now_s(self) -> float:
        return self._clock.now_s()

    def apply(self, stimulus: Step | Host) -> None:
        if isinstance(stimulus, Host):
            self._host = stimulus
            self._clock.sleep_until(self.now_s + stimulus.stall_s)
            if stimulus.exits:
                self._daemon.close()
        elif stimulus.command:
            self._daemon.inbox.submit(Command(stimulus.command, "scenario"))
        else:
            self._board.apply(stimulus)

    def tick(self) -> Seen:
        config, host, daemon = self._config, self._host, self._daemon
        pins = self._board.harness.pins
        heartbeat = pins.get("heartbeat", False)
        if (controller := config.commands.controller) and not host.controller_silent:
            daemon.inbox.submit(Command(Action.HEARTBEAT, controller.source))
        if config.storage_mode and not host.left_idle:
            daemon.inbox.submit(Command(Action.WAKE, "scenario"))
        if host.overloaded:
            period_s = config.loop.period_s
            self._clock.sleep_until((int(self.now_s / period_s + 1e-6) + 2.001) * period_s)
        if host.exits:
            self._clock.sleep_until(self.now_s + config.loop.period_s)
            self._board.advance()
        else:
            daemon.step()
        return Seen(
            daemon.status.decision,
            {role: pins.get(role, False) for role in self._roles},
            bool(self._board.harness.bleeding) or any(map(pins.get, self._stages)),
            pins.get("heartbeat", False) != heartbeat,
            host.exits,
        )
