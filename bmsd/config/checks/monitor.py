"""The monitor's keys suit its chip, and its scan fits inside the reading timeout."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from bmsd.config.checks.loop import PERIODS_A_READING
from bmsd.config.problem import Problem
from bmsd.config.scan_time import KEEP_ALIVE_S, reading_age_s, scan_time_s, slowest_speed_hz
from bmsd.config.schema import Config
from bmsd.config.schema.monitor import ZERO_C_K, Monitor, Thermistor


class Family(NamedTuple):
    fewest_cells: int
    most_cells: int
    most_chips: int
    thermistors: int
    slowest_hz: int
    fastest_hz: int


FAMILIES = {
    "max11068": Family(4, 12, 31, 2, 10_000, 200_000),
    "ltc6802": Family(4, 12, 16, 2, 10_000, 1_000_000),
    "ltc6804": Family(4, 12, 31, 5, 10_000, 1_000_000),
    "ltc6811": Family(4, 12, 31, 5, 10_000, 1_000_000),
    "bq76pl536": Family(3, 6, 32, 2, 10_000, 1_000_000),
}
"""The plain converters, `discrete` and `ads1115`, are checked with their front end."""
PIN_ADDRESSES = 16
HIGHEST_CELL_V = 5.0
# Further from the NTC's own resistance, an open or shorted one looks like a temperature.
BIAS_RATIO = 12
BQ76PL536_TOP_SHARE = 0.4957
"""Of REG50, at a thermistor input's highest code."""


def problems(config: Config) -> Iterator[Problem]:
    monitor = config.monitor
    found = [*_cells(config), *_thermistors(monitor)]
    if family := FAMILIES.get(monitor.chip.partition("-")[0]):
        found += [*_stack(config, family), *_addresses(config)]
    elif monitor.front_end is None:
        yield from found
        return
    yield from found or _timing(config)
    if not found:
        yield from _saturation(config)


def _cells(config: Config) -> Iterator[Problem]:
    total = sum(config.chip_cells)
    if total != config.pack.cells:
        yield Problem(
            "monitor.cells_per_chip",
            f"adds up to {total}, but pack.cells is {config.pack.cells}. Make them agree.",
        )


def _stack(config: Config, family: Family) -> Iterator[Problem]:
    monitor, counts = config.monitor, config.chip_cells
    chip, key = monitor.chip, "monitor.cells_per_chip" if monitor.cells_per_chip else "pack.cells"
    most_chips = min(family.most_chips, PIN_ADDRESSES) if chip.endswith("-2") else family.most_chips
    if len(counts) > most_chips:
        yield Problem(
            key,
            f"needs {len(counts)} chips, but one bus takes at most {most_chips} of the {chip}. "
            "Use fewer, or another chip.",
        )
    for count in sorted({n for n in counts if not family.fewest_cells <= n <= family.most_cells}):
        yield Problem(
            key,
            f"puts {count} cells on one {chip}. "
            f"Give each chip from {family.fewest_cells} to {family.most_cells}.",
        )
    if not family.slowest_hz <= monitor.speed_hz <= family.fastest_hz:
        yield Problem(
            "monitor.speed_hz",
            f"the {chip} does not run at {monitor.speed_hz} Hz. "
            f"Write from {family.slowest_hz} to {family.fastest_hz}.",
        )
    if monitor.thermistors_per_chip > family.thermistors and not monitor.thermistor_multiplexer:
        yield Problem(
            "monitor.thermistors_per_chip",
            f"the {chip} has {family.thermistors} inputs for them. Write at most that"
            + (", or set thermistor_multiplexer." if chip == "max11068" else "."),
        )
    if config.limits.cell_high.fault_v > HIGHEST_CELL_V:
        yield Problem(
            "limits.cell_high.fault_v",
            f"the {chip} measures cells only up to {HIGHEST_CELL_V:g} V. "
            "Lower the limit, or use a front end with a divider.",
        )


def _addresses(config: Config) -> Iterator[Problem]:
    chip, addresses, chips = config.monitor.chip, config.monitor.addresses, len(config.chip_cells)
    if not addresses:
        return
    if not chip.endswith("-2"):
        yield Problem("monitor.addresses", f"the {chip} has no address pins. Remove this key.")
    elif len(addresses) != chips or len(set(addresses)) != chips or max(addresses) >= PIN_ADDRESSES:
        yield Problem(
            "monitor.addresses",
            f"does not suit {chips} chips. Give each its own address, from 0 to 15.",
        )


def _thermistors(monitor: Monitor) -> Iterator[Problem]:
    if monitor.thermistor_multiplexer and monitor.chip != "max11068":
        yield Problem("monitor.thermistor_multiplexer", "only a max11068 drives one. Remove it.")
    if monitor.thermistor:
        yield from _curve(monitor.thermistor)
    elif monitor.thermistors_per_chip:
        yield Problem(
            "monitor.thermistors_per_chip",
            "needs monitor.thermistor. Add it, for example "
            "{r25_ohm: 10000, beta_k: 3435, bias_ohm: 10000}.",
        )


def _curve(thermistor: Thermistor) -> Iterator[Problem]:
    key, bias_ohm, table = "monitor.thermistor", thermistor.bias_ohm, thermistor.table
    beta = (thermistor.r25_ohm, thermistor.beta_k)
    curve = thermistor.steinhart_hart
    if any(beta) + bool(curve) + bool(table) != 1 or any(beta) != all(beta):
        yield Problem(key, "needs exactly one of: r25_ohm with beta_k, steinhart_hart, or table.")
        return
    if thermistor.r25_ohm:
        suits = 1 / BIAS_RATIO <= bias_ohm / thermistor.r25_ohm <= BIAS_RATIO
    elif curve:
        suits = 1 / 390 <= thermistor.per_kelvin(bias_ohm) <= 1 / 240
    elif len(table) < 2 or any(
        cold.temperature_c >= hot.temperature_c or cold.resistance_ohm <= hot.resistance_ohm
        for cold, hot in pairwise(table)
    ):
        yield Problem(
            f"{key}.table",
            "is not an NTC's curve. Give two or more points from cold to hot, resistance falling.",
        )
        return
    else:
        suits = table[-1].resistance_ohm / 2 <= bias_ohm <= table[0].resistance_ohm * 2
    if not suits:
        yield Problem(
            f"{key}.bias_ohm",
            f"{bias_ohm:g} Ω is far from the thermistor's own resistance, so the divider would sit "
            "at one end of its range. Check the curve, and that both are in ohms.",
        )


def _saturation(config: Config) -> Iterator[Problem]:
    """A bq76PL536's NTC is the upper leg, so heat drives the input towards the end of its range."""
    monitor, limits = config.monitor, config.limits
    thermistor = monitor.thermistor
    if monitor.chip != "bq76pl536" or not (thermistor and monitor.thermistors_per_chip):
        return
    bias_ohm, series_ohm = thermistor.bias_ohm, thermistor.series_ohm
    if series_ohm is None:
        bias_ohm = series_ohm = bias_ohm / 2
    least_ohm = bias_ohm / BQ76PL536_TOP_SHARE - bias_ohm - series_ohm
    fault_c = max(limits.charge_hot.fault_c, limits.discharge_hot.fault_c)
    per_kelvin = thermistor.per_kelvin(least_ohm) if least_ohm > 0 else 0.0
    if per_kelvin * (fault_c + ZERO_C_K) >= 1:
        yield Problem(
            "monitor.thermistor",
            f"the bq76pl536's input saturates at {1 / per_kelvin - ZERO_C_K:.0f} °C, short of the "
            f"fault level of {fault_c:g} °C. From there the thermistor reads as shorted, and "
            "latches temperature_sensor. Fit a larger series_ohm or a smaller bias_ohm.",
            fatal=False,
        )


def _timing(config: Config) -> Iterator[Problem]:
    least_s = round(PERIODS_A_READING * config.loop.period_s + config.monitor.scan_period_s, 6)
    timeout_s, age_s = config.limits.reading_timeout_s, max(reading_age_s(config), least_s)
    fix = "or shorten loop.period_s, monitor.scan_period_s or monitor.settle_s"
    if config.monitor.speed_hz < (slowest_hz := slowest_speed_hz(config)):
        yield Problem(
            "monitor.speed_hz",
            f"at {config.monitor.speed_hz} Hz a frame to these chips does not fit in a tick. "
            f"Write at least {slowest_hz}, or lengthen loop.period_s.",
        )
    elif config.monitor.chip.startswith("ltc") and config.loop.period_s > KEEP_ALIVE_S:
        yield Problem(
            "loop.period_s",
            f"the {config.monitor.chip}'s watchdog could reset it between two ticks. "
            f"Write at most {KEEP_ALIVE_S:g}.",
        )
    elif timeout_s < age_s:
        yield Problem(
            "limits.reading_timeout_s",
            f"{timeout_s:g} s is too short: a healthy reading of the {config.monitor.chip} can be "
            f"{age_s:.3g} s old. Write at least {age_s + scan_time_s(config):.3g}, {fix}.",
        )
