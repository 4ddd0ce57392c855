"""How finely the config's converters measure. A margin is two steps, so that a side is certain."""

from math import inf

from bmsd.config.schema import Config
from bmsd.sim.chips.analogue import thermistor_ohm

_THERMISTOR_CODES = {"max11068": 4096, "ltc6802": 2043, "discrete": 1024}
_FRONT_END_CODES = {"discrete": 1024, "ads1115": 16384}
_SHUNT_STEPS_V = {"ina226": 2.5e-6, "ina228": 3.125e-7}
_HALL_STEP_V = 1.875e-4


def margin_c(config: Config, level_c: float) -> float:
    thermistor = config.monitor.thermistor
    if thermistor is None:
        return 0.5
    series_ohm = thermistor.series_ohm or 0.0
    ohms = (series_ohm + thermistor_ohm(thermistor, level_c + side) for side in (-0.5, 0.5))
    cold, warm = (ohm / (ohm + thermistor.bias_ohm) for ohm in ohms)
    codes = _THERMISTOR_CODES.get(config.monitor.chip.partition("-")[0], 8192)
    return max(0.5, 2 / codes / (cold - warm))


def margin_v(config: Config) -> float:
    front_end = config.monitor.front_end
    if front_end is None:
        return 0.005
    gain = max(channel.cell_v_per_output_v for channel in front_end.channels)
    return max(0.005, 2 * gain * front_end.reference_v / _FRONT_END_CODES[config.monitor.chip])


def margin_a(config: Config, level_a: float) -> float:
    step_a = 0.0
    for sensor in config.current_sensors:
        if sensor.hall:
            step_a += _HALL_STEP_V / sensor.hall.sensitivity_v_per_a
        elif sensor.shunt_ohm:
            step_a += _SHUNT_STEPS_V[sensor.chip] / sensor.shunt_ohm
    return max(0.01 * level_a, 2 * step_a)


def ceiling_v(config: Config, cell: int) -> float:
    """Where the cell's channel saturates."""
    front_end = config.monitor.front_end
    return front_end.channels[cell - 1].cell_v(front_end.saturation_v) if front_end else inf
