"""The current and load-voltage sensors of a config, each read without end."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from bmsd.config.schema import Config
from bmsd.config.schema.sensors import CurrentSensor, I2cSensor, ads1115_full_scale_v
from bmsd.devices import ina226, ina228
from bmsd.devices.ads1115 import Ads1115
from bmsd.devices.ina import Ina
from bmsd.model.bus import BusError, BusSpec, Steps, Wait
from bmsd.model.measurement import Sample
from bmsd.model.reasons import Cause, Reason

ReadVolts = Callable[[], Steps[Sample]]


class Sensor:
    """Its value is `gain` times the volts that a chip reads, less `offset`."""

    def __init__(
        self,
        name: str,
        place: I2cSensor,
        quantity: Literal["current_a", "load_v"],
        read_volts: ReadVolts,
        gain: float,
        offset: float = 0.0,
    ) -> None:
        self.name = f"{name} ({place.chip} at {place.i2c_address:#04x} on {place.device})"
        self.bus = BusSpec("i2c", str(place.device), place.speed_hz)
        self.quantity = quantity
        self.is_chargers = isinstance(place, CurrentSensor) and place.branch == "charger"
        self.sample: Sample | None = None
        """The newest good reading, however old."""
        self.findings: tuple[Cause, ...] = ()
        self.errors = 0
        self.last_error = ""
        self._read_volts, self._gain, self._offset = read_volts, gain, offset

    def steps(self) -> Steps[None]:
        failing = False
        while True:
            try:
                volts = yield from self._read_volts()
            except BusError as error:
                self.errors += 1
                self.last_error = str(error)
                if failing:  # a lone error is counted, but is not worth a warning
                    self.findings = (Cause(Reason.SENSOR_SILENT),)
                failing = True
                yield Wait()
            else:
                self.sample = Sample(volts.time_s, self._gain * volts.value - self._offset)
                self.findings, failing = (), False


class _Chips:
    """Sensors at one address share one driver."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._inas: dict[tuple[str | None, int], Ina] = {}
        self._converters: dict[tuple[str | None, int], Ads1115] = {}

    def ina(self, place: I2cSensor) -> Ina:
        make = ina226.ina226 if place.chip == "ina226" else ina228.ina228
        chip = make(place.i2c_address, self._period_s)
        return self._inas.setdefault((place.device, place.i2c_address), chip)

    def input(self, place: I2cSensor, highest_v: float) -> ReadVolts:
        assert place.input, "the config's checks ask for it"
        chip = Ads1115(place.i2c_address, self._period_s)
        chip = self._converters.setdefault((place.device, place.i2c_address), chip)
        return partial(chip.convert, place.input, ads1115_full_scale_v(highest_v))


def sensors(config: Config) -> list[Sensor]:
    """Leaves out those that report over CAN."""
    chips = _Chips(config.loop.period_s)
    found = [_current(place, chips) for place in config.current_sensors if place.chip != "can"]
    place = config.load_voltage
    if place and place.chip != "can":
        if place.chip == "ads1115":
            highest_v = config.pack.cells * config.limits.cell_high.fault_v
            read = chips.input(place, highest_v / place.divider)
        else:
            read = partial(chips.ina(place).read, ina228.BUS)
        found.append(Sensor("load voltage", place, "load_v", read, place.divider))
    return found


def _current(place: CurrentSensor, chips: _Chips) -> Sensor:
    if place.hall:
        read = chips.input(place, place.hall.highest_v)
        gain = place.sign / place.hall.sensitivity_v_per_a
        offset_a = place.offset_a + gain * place.hall.zero_v
    else:
        assert place.shunt_ohm, "the config's checks ask for it"
        shunt = ina226.SHUNT if place.chip == "ina226" else ina228.SHUNT
        read = partial(chips.ina(place).read, shunt)
        gain, offset_a = place.sign / place.shunt_ohm, place.offset_a
    return Sensor(f"{place.branch} current", place, "current_a", read, gain, offset_a)
