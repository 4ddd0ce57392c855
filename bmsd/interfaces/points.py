"""The table of points: each published value, named once with its unit, scale and meaning.

Modbus, CAN, `status`, replay's columns and the metrics all derive from it. Names are public.
"""

import re
from collections.abc import Callable
from enum import StrEnum
from functools import cache
from operator import attrgetter
from typing import Any, Literal

from msgspec import Struct

from bmsd.model.decision import ChargePhase, State
from bmsd.model.reasons import Reason
from bmsd.model.status import Status

Kind = Literal["number", "limit", "counter", "flag", "choice", "reason", "reasons"]
"""A limit is rounded towards zero. A counter may wrap; every other number saturates."""


class Point(Struct, frozen=True):
    name: str
    kind: Kind
    unit: str
    scale: float
    """The value of one count on a bus."""
    meaning: str
    read: Callable[[Status], Any]
    """Gives None for "not available", and for "no reason"."""
    choices: tuple[StrEnum, ...] = ()

    def number(self, status: Status) -> float | None:
        return self.code(self.read(status))

    def code(self, value: Any) -> float | None:
        """The value as a bus carries it: a code for a choice or reason, bit code-1 for a list."""
        if self.kind == "choice":
            return self.choices.index(value)
        if self.kind == "reason":
            return 0 if value is None else int(value.code)
        if self.kind == "reasons":
            return sum(1 << (reason.code - 1) for reason in set(value))
        return value  # type: ignore[no-any-return]


class Part(Struct, frozen=True):
    """A reader in two steps. `pick` need not be asked again while `source` gives the same."""

    source: Callable[[Status], Any]
    pick: Callable[[Any], Any]

    def __call__(self, status: Status) -> Any:
        return self.pick(self.source(status))


@cache
def _reader(path: str) -> Callable[[Status], Any]:
    """Follows a dotted path from the status. `a?b|0` gives 0, and `a?b` None, where `a` is None."""
    if "?" not in path:
        return attrgetter(path)
    outer, inner, zero = re.fullmatch(r"(.*)\?([^|]*)(\|0)?", path).groups()  # type: ignore[union-attr]
    get_inner, absent = attrgetter(inner), 0 if zero else None
    return Part(_reader(outer), lambda found: absent if found is None else get_inner(found))


def _point(name: str, path: str, kind: Kind, unit: str, scale: float, meaning: str) -> Point:
    return Point(name, kind, unit, scale, meaning, _reader(path))


def _choice(name: str, path: str, choices: type[StrEnum], meaning: str) -> Point:
    return Point(name, "choice", "", 1, meaning, _reader(path), tuple(choices))


def _flag(name: str, path: str, meaning: str) -> Point:
    return _point(name, path, "flag", "", 1, meaning)


def _estimated(name: str, unit: str, scale: float, meaning: str, kind: Kind = "number") -> Point:
    return _point(name, f"estimate.{name}", kind, unit, scale, meaning)


def _counter(name: str, meaning: str) -> Point:
    return _point(name, f"counters.{name}", "counter", "", 1, meaning)


def _direction(name: str) -> tuple[Point, ...]:
    at = f"decision.{name}"
    return (
        _flag(f"{name}_enabled", f"{at}.enabled", f"The pack may {name}"),
        _point(f"{name}_limit_a", f"{at}.limit_a", "limit", "A", 0.01, f"Most {name} current"),
        _point(f"{name}_reason", f"{at}.cause?reason", "reason", "", 1, f"What limits {name}"),
        _point(f"{name}_reason_cell", f"{at}.cause?index|0", "number", "", 1, _INDEX),
    )


def _extreme(name: str, at: str, path: str, unit: str, scale: float, what: str) -> list[Point]:
    scan = f"decision.readings.{path}"
    return [
        _point(name, scan, "number", unit, scale, what),
        _point(at, f"{scan}_at", "number", "", 1, f"{what}: its number, from 1"),
    ]


def faults(status: Status) -> tuple[Reason, ...]:
    return status.decision.latch.reasons if status.decision.latch else ()


def _stops(status: Status) -> tuple[Reason, ...]:
    stops = status.decision.stops
    return tuple(dict.fromkeys(cause.reason for cause in stops)) if stops else ()


def _power_w(status: Status) -> float | None:
    cells, current_a = status.decision.readings.cells, status.decision.readings.current_a
    return None if cells is None or current_a is None else cells.total * current_a


_INDEX = "The cell behind that reason (or the sensor, tap, chip or switch); 0 if none"
_CELLS, _TEMPERATURES = "decision.readings.cells", "decision.readings.temperatures"

# fmt: off
POINTS: dict[str, Point] = {point.name: point for point in (
    _point("time_s", "time_s", "counter", "s", 0.01, "Time since the loop started"),
    _choice("state", "decision.state", State, "The state machine's state"),
    *_direction("charge"),
    *_direction("discharge"),
    _point("current_a", "decision.readings.current_a", "number", "A", 0.001,
           "Pack current; positive charges"),
    _point("pack_v", f"{_CELLS}?total", "number", "V", 0.001, "The sum of the cells"),
    Point("power_w", "number", "W", 0.1, "Pack power; positive charges", _power_w),
    _point("load_v", "decision.readings.load_v", "number", "V", 0.001, "Load-side voltage"),
    *_extreme("cell_min_v", "cell_min_at", "cells?lowest", "V", 0.001, "Lowest cell"),
    *_extreme("cell_max_v", "cell_max_at", "cells?highest", "V", 0.001, "Highest cell"),
    *_extreme("temp_min_c", "temp_min_at", "temperatures?lowest", "C", 0.1, "Coldest sensor"),
    *_extreme("temp_max_c", "temp_max_at", "temperatures?highest", "C", 0.1, "Hottest sensor"),
    Point("faults", "reasons", "", 1, "The latched faults", faults),
    Point("stops", "reasons", "", 1, "The limits that forbid a direction", _stops),
    _point("warnings", "warnings", "reasons", "", 1, "The warnings, stops included"),
    _point("first_fault", "decision.latch?first.reason", "reason", "", 1, "What latched first"),
    _point("first_fault_cell", "decision.latch?first.index|0", "number", "", 1, _INDEX),
    _point("first_fault_value", "decision.latch?first.value", "number", "", 0.001,
           "What was measured then, in V, A or C"),
    _point("first_fault_time_s", "decision.latch?time_s", "counter", "s", 0.01,
           "time_s then, in the run that latched it"),
    _flag("charge_switch_closed", "charge_switch_closed", "By feedback contact, else as driven"),
    _flag("load_switch_closed", "load_switch_closed", "By feedback contact, else as driven"),
    _flag("precharge_closed", "decision.outputs.precharge", "The precharge switch is driven"),
    _flag("alarm", "decision.outputs.alarm", "A fault is latched or a limit stops a direction"),
    _flag("charge_request", "decision.outputs.charge_request", "A cell is low"),
    _choice("charge_phase", "decision.charger.phase", ChargePhase, "The charge controller's phase"),
    _point("charger_voltage_v", "decision.charger.voltage_v", "limit", "V", 0.01,
           "The voltage asked of the charger; never zero"),
    _point("charger_current_a", "decision.charger.current_a", "limit", "A", 0.01,
           "The current asked of the charger"),
    _estimated("soc", "", 0.0001, "Usable state of charge, 0 to 1"),
    _estimated("soc_mean", "", 0.0001, "Mean of the cells' states of charge"),
    _estimated("soc_min", "", 0.0001, "Lowest cell's state of charge"),
    _estimated("soc_error", "", 0.0001, "Bound on the error of soc"),
    _estimated("soh", "", 0.0001, "Health: full-charge capacity over design capacity"),
    _estimated("chemical_capacity_ah", "Ah", 0.001, "Capacity at a very low rate"),
    _estimated("full_capacity_ah", "Ah", 0.001, "Capacity at the present load and temperature"),
    _estimated("remaining_ah", "Ah", 0.001, "Charge left at the present load and temperature"),
    _estimated("time_to_empty_s", "s", 1, "At the recent mean current"),
    _estimated("time_to_full_s", "s", 1, "At the recent mean current"),
    _estimated("weakest_cell", "", 1, "The cell that will end the discharge; 0 if unknown"),
    _estimated("charge_2s_a", "A", 0.01, "Charge current that the pack can hold for 2 s", "limit"),
    _estimated("charge_10s_a", "A", 0.01, "The same for 10 s", "limit"),
    _estimated("discharge_2s_a", "A", 0.01, "Discharge current that it can hold for 2 s", "limit"),
    _estimated("discharge_10s_a", "A", 0.01, "The same for 10 s", "limit"),
    _estimated("cycles", "", 0.01, "Equivalent full cycles"),
    _estimated("charged_ah", "Ah", 0.01, "Charge in, over the pack's life"),
    _estimated("discharged_ah", "Ah", 0.01, "Charge out, over the pack's life"),
    _estimated("charged_wh", "Wh", 1, "Energy in, over the pack's life"),
    _estimated("discharged_wh", "Wh", 1, "Energy out, over the pack's life"),
    _counter("ticks", "Ticks run"),
    _counter("missed_ticks", "Ticks skipped because the loop was late"),
    _point("lateness_s", "counters.lateness_s", "number", "s", 1e-6, "How late this tick began"),
    _point("max_lateness_s", "counters.max_lateness_s", "number", "s", 1e-6, "The worst so far"),
    _counter("bus_errors", "Failed or corrupt exchanges with the chips"),
    _counter("rejected_commands", "Commands that were corrupt, replayed or not permitted"),
    _counter("can_dropped", "CAN frames that could not be sent"),
    _counter("writes_dropped", "Disk and log writes that did not fit the queue"),
)}
# fmt: on


def balancing(status: Status) -> tuple[int, ...]:
    """The cells that are being bled, or that give charge to a neighbour."""
    decision = status.decision
    if not decision.transfers:
        return decision.bleeding
    givers = {stage + (way < 0) for stage, way in enumerate(decision.transfers, 1) if way}
    return tuple(sorted(givers))


class Series(Struct, frozen=True):
    """One value for each cell or sensor: `name` is the whole list, `pattern` each member."""

    name: str
    pattern: str
    unit: str
    scale: float
    meaning: str
    read: Callable[[Status], tuple[float, ...] | None]

    def member(self, number: int) -> Point:
        def pick(values: tuple[float, ...] | None) -> float | None:
            return values[number - 1] if values and number <= len(values) else None

        name, meaning = self.pattern.format(number), self.meaning.format(number)
        return Point(name, "number", self.unit, self.scale, meaning, Part(self.read, pick))


# fmt: off
SERIES: dict[str, Series] = {series.name: series for series in (
    Series("cells_v", "cell_{}_v", "V", 0.001, "Voltage of cell {}", _reader(f"{_CELLS}?values")),
    Series("temperatures_c", "temp_{}_c", "C", 0.1, "Temperature of sensor {}",
           _reader(f"{_TEMPERATURES}?values")),
    Series("cells_soc", "cell_{}_soc", "", 0.0001, "State of charge of cell {}",
           _reader("estimate.cells_soc")),
    Series("cells_resistance_ohm", "cell_{}_resistance_ohm", "ohm", 1e-5, "Resistance of cell {}",
           _reader("estimate.cells_resistance_ohm")),
)}
# fmt: on


def find_point(name: str) -> Point | None:
    """The point of this name, be it in the table or a member of a series (`cell_7_v`)."""
    if match := re.fullmatch(r"(\w+?_)([1-9][0-9]{0,2})(_\w+)", name):
        for series in SERIES.values():
            if series.pattern == f"{match[1]}{{}}{match[3]}":
                return series.member(int(match[2]))
    return POINTS.get(name)


def as_dict(status: Status) -> dict[str, Any]:
    """Every point and series by name, as `bmsd status --json` prints them."""
    values = {name: point.read(status) for name, point in POINTS.items()}
    values["balancing"] = balancing(status)
    return values | {name: series.read(status) for name, series in SERIES.items()}
