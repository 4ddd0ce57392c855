"""Runs the drivers and reads the input pins, into one measurement a tick."""

from math import inf

from bmsd.config.schema import Config
from bmsd.config.wiring import input_pins
from bmsd.devices.monitor import Monitor
from bmsd.devices.sensors import sensors
from bmsd.model.bus import Board, BusSpec, Steps
from bmsd.model.measurement import Measurement, Sample
from bmsd.runtime.inbox import Inbox
from bmsd.runtime.task import Task


class Acquisition:
    def __init__(self, config: Config, board: Board, inbox: Inbox, *, on_hardware: bool) -> None:
        self._board, self._inbox = board, inbox
        self._inputs = frozenset(input_pins(config))
        self.monitor = Monitor(config, on_hardware=on_hardware)
        self._sensors = sensors(config)
        self.bus_errors = 0
        # Sensors first: they are read on every tick, and the monitor's scan gets what is left.
        self._tasks = [self._task(sensor.bus, sensor.steps()) for sensor in self._sensors]
        self._tasks.append(self._task(self.monitor.bus, self.monitor.steps()))
        self._currents = [sensor for sensor in self._sensors if sensor.quantity == "current_a"]
        chargers = [sensor for sensor in self._currents if sensor.is_chargers]
        self._charger = chargers[0] if len(chargers) == 1 else None
        self._load = next((sensor for sensor in self._sensors if sensor.quantity == "load_v"), None)
        self._can_current = next((s for s in config.current_sensors if s.chip == "can"), None)
        self._load_from_can = config.load_voltage is not None and self._load is None

    def measure(self, until_s: float, missed_ticks: int) -> Measurement:
        for task in self._tasks:
            task.run(until_s)
        findings, self.bus_errors = self.monitor.findings, self.monitor.errors
        for sensor in self._sensors:
            findings += sensor.findings
            self.bus_errors += sensor.errors
        read, fitted = self._board.pins.read, self._inputs
        charger = self._charger and self._charger.sample
        return Measurement(
            self._board.clock.now_s(),
            self.monitor.cells,
            self.monitor.temperatures,
            self._current(),
            self._load_voltage(),
            findings,
            "emergency_stop" in fitted and read("emergency_stop"),
            "button" in fitted and read("button"),
            "charger_present" in fitted and read("charger_present"),
            read("charge_feedback") if "charge_feedback" in fitted else None,
            read("load_feedback") if "load_feedback" in fitted else None,
            missed_ticks,
            charger.value if charger else None,
        )

    def stop_balancing(self) -> None:
        self._task(self.monitor.bus, self.monitor.shutdown()).run(inf)

    def _task(self, spec: BusSpec, steps: Steps[None]) -> Task:
        board = self._board
        return Task(steps, board.open_bus(spec), spec.speed_hz, board.clock, board.pins)

    def _current(self) -> Sample | None:
        """The sum of the branches, which is as old as the oldest of them."""
        if len(self._currents) == 1 and not self._can_current:
            return self._currents[0].sample
        samples = [sensor.sample for sensor in self._currents]
        if sensor := self._can_current:
            raw = self._inbox.reports.get("current_a")
            samples.append(raw and Sample(raw.time_s, sensor.sign * raw.value - sensor.offset_a))
        if len(samples) <= 1:
            return samples[0] if samples else None
        time_s, current_a = inf, 0.0
        for sample in samples:
            if sample is None:
                return None
            time_s, current_a = min(time_s, sample.time_s), current_a + sample.value
        return Sample(time_s, current_a)

    def _load_voltage(self) -> Sample | None:
        if self._load_from_can:
            return self._inbox.reports.get("load_v")
        return self._load.sample if self._load else None
