"""The real daemon on the simulator and the simulated clock."""

from bmsd.config.load import load_config
from bmsd.model.command import Action, Command
from bmsd.model.decision import State
from bmsd.runtime.daemon import Daemon
from bmsd.sim.board import SimulatedBoard
from bmsd.sim.clock import SimulatedClock
from bmsd.sim.scenario import load_scenario


class Rig:
    """`source` is a preset, a file or a Config; `scenario` a name, a file or a Scenario.

    It opens no network interface: append those to `rig.daemon.interfaces`.
    """

    def __init__(self, source, *overrides, scenario=None, start_s=0.0, **daemon_options):
        self.config = source if hasattr(source, "limits") else load_config(source, overrides)
        if isinstance(scenario, str) or hasattr(scenario, "suffix"):
            scenario = load_scenario(scenario, self.config)
        self.clock = SimulatedClock(start_s)
        self.board = SimulatedBoard(self.config, self.clock, scenario)
        self.harness = self.board.harness
        self.daemon = Daemon(self.config, self.board, **daemon_options)
        self.events = []
        self.daemon.observers.append(lambda tick: self.events.extend(tick.events))

    @property
    def status(self):
        return self.daemon.status

    @property
    def decision(self):
        return self.status.decision

    @property
    def faults(self):
        return self.decision.latch.reasons if self.decision.latch else ()

    def pin(self, role):
        return self.harness.pins.get(role, False)

    def run(self, duration_s):
        self.daemon.run(duration_s)
        return self.status

    def run_until(self, condition, within_s):
        """Ticks until `condition(status)` holds, and returns how long that took."""
        began_s = self.clock.now_s()
        while not condition(self.daemon.step()):
            assert self.clock.now_s() - began_s < within_s, f"not reached: {self.decision}"
        return self.clock.now_s() - began_s

    def start(self):
        """Runs until the switches have closed."""
        self.run_until(lambda status: status.decision.state is State.RUNNING, within_s=20)
        return self

    def command(self, action):
        self.daemon.inbox.submit(Command(Action(action), "scenario"))
        return self.daemon.step()
