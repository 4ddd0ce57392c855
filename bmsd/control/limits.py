"""Reduce, stop and fault: judges one direction's limits."""

from itertools import pairwise

from msgspec import Struct

from bmsd.config.schema.limits import CurrentLimit, Peak, RateShift
from bmsd.control.bounds import at_least, clamp
from bmsd.control.guards import Guards
from bmsd.control.memory import Flow
from bmsd.control.rules import Direction, Quantity, Row
from bmsd.model.measurement import Readings
from bmsd.model.reasons import Cause, Reason

# A limit falls at once and climbs back over this time. Climbing at once would make a drive hunt
# on a cold pack, where a small step in current is a large step in voltage.
CLIMB_S = 4.0
# An estimate may lower a limit to this share and no further: only a measurement can stop a pack.
ADVICE_FLOOR = 0.05
# In whole peaks used: the limit starts to fall, has fallen, and a stop trips.
PEAK_FALLS, PEAK_FALLEN, PEAK_STOPS = 1.0, 1.5, 2.0
# It falls to a little under the continuous current, or a sensor's error would add up to a stop.
COOLING_SHARE = 0.9
_ADVISED = Reason.AVAILABLE_POWER

Values = dict[Quantity, float | None]


class Tick(Struct, gc=False):
    """What both directions are judged on, and what they report."""

    readings: Readings
    values: Values
    current_a: float
    """0 where it is not known."""
    flowing_above_a: float
    whole: bool
    elapsed_s: float
    saturated_cell: int
    cell_low_shift_v: float
    guards: Guards
    warnings: list[Reason]


def values_of(readings: Readings) -> Values:
    cells, temperatures = readings.cells, readings.temperatures
    return {
        "cell_max": cells.highest if cells else None,
        "cell_min": cells.lowest if cells else None,
        "pack": cells.total if cells else None,
        "temp_max": temperatures.highest if temperatures else None,
        "temp_min": temperatures.lowest if temperatures else None,
        "current": readings.current_a,
    }


def _index_of(quantity: Quantity, readings: Readings) -> int:
    """The cell or sensor that a quantity comes from."""
    scan = readings.temperatures if quantity in ("temp_max", "temp_min") else readings.cells
    if scan is None or quantity in ("pack", "current"):
        return 0
    return scan.highest_at if quantity in ("cell_max", "temp_max") else scan.lowest_at


def shift_at_rate(table: tuple[RateShift, ...], rate_c: float) -> float:
    """Straight lines between the table's points, and level beyond its ends."""
    if rate_c <= table[0].rate_c:
        return table[0].shift_v
    for low, high in pairwise(table):
        if rate_c < high.rate_c:
            share = (rate_c - low.rate_c) / (high.rate_c - low.rate_c)
            return low.shift_v + share * (high.shift_v - low.shift_v)
    return table[-1].shift_v


def judge(
    direction: Direction,
    flow: Flow,
    tick: Tick,
    *,
    closed: bool,
    advised_a: float | None,
    advised_cell: int,
) -> tuple[Flow, list[Cause]]:
    """Returns the current limit and the stops, and reports the faults to the guards."""
    limit = direction.current
    current_a = direction.sign * tick.current_a
    peak_used, ceiling_a = 0.0, limit.continuous_a
    if limit.peak:
        peak_used, ceiling_a = _use_peak(limit, limit.peak, flow.peak_used, current_a, tick)
    share, limited_by, stops = 1.0, None, []
    quiet = not (tick.guards.before or tick.saturated_cell or peak_used >= PEAK_STOPS)
    values, shifted = tick.values, "cell_min" if tick.cell_low_shift_v else ""

    for row in direction.rows:
        value = values[row.quantity]
        if value is None:
            tick.guards.hold(row.key + ".fault")
            if stop := tick.guards.hold(row.key):
                stops.append(stop)
            continue
        level = row.sign * value
        if quiet and level < row.reduce and row.quantity != shifted:
            continue
        cause = Cause(row.reason, _index_of(row.quantity, tick.readings), value)
        flowing = current_a > tick.flowing_above_a
        beyond_fault = level >= (row.fault if flowing else row.fault_at_rest)
        tick.guards.fault(row.key + ".fault", cause if beyond_fault else None, row.fault_delay_s)

        clear = level <= row.release
        level, cause = _adjusted(row, level, cause, tick, peak_used)
        beyond_stop = level >= row.stop
        if stop := tick.guards.stop(
            row.key,
            cause if beyond_stop else None,
            # An open switch closes only on an in-limit value.
            0.0 if beyond_stop and not closed else row.delay_s,
            clear=clear,
            release_s=row.release_s,
        ):
            stops.append(stop)
        if level > row.reduce:
            tick.warnings.append(row.reason)
            row_share = max(0.0, (row.stop - level) / (row.stop - row.reduce))
            if row.quantity != "current" and row_share < share:
                share, limited_by = row_share, cause

    limit_a = share * ceiling_a
    if peak_used > PEAK_FALLS and not limited_by:
        limited_by = Cause(direction.over_current, 0, tick.current_a)
    if advised_a is not None:
        advised_a = at_least(advised_a, ADVICE_FLOOR * limit.continuous_a)
        if advised_a < limit_a:
            limit_a, limited_by = advised_a, Cause(_ADVISED, advised_cell, advised_a)
    if flow.limit_a is not None:
        climbed_a = flow.limit_a
        if tick.whole:  # never climb blind
            climbed_a += ceiling_a * tick.elapsed_s / CLIMB_S
        if climbed_a < limit_a:
            limit_a, limited_by = climbed_a, limited_by or flow.limited_by
    return Flow(limit_a, limited_by, peak_used), stops


def _adjusted(
    row: Row, level: float, cause: Cause, tick: Tick, peak_used: float
) -> tuple[float, Cause]:
    """The level that reduce and stop see, where it is more than the plain reading."""
    if row.quantity == "cell_min":
        return level + tick.cell_low_shift_v, cause
    if row.quantity == "cell_max" and tick.saturated_cell and level < row.stop:
        return row.stop, Cause(row.reason, tick.saturated_cell, cause.value)
    if row.quantity == "current" and peak_used >= PEAK_STOPS:
        return row.stop, cause
    return level, cause


def _use_peak(
    limit: CurrentLimit, peak: Peak, used: float, current_a: float, tick: Tick
) -> tuple[float, float]:
    """Returns how many peaks are used now, and the most current that this leaves."""
    budget_a2s = (peak.current_a**2 - limit.continuous_a**2) * peak.duration_s
    current_a = clamp(current_a, 0.0, limit.fault_a)
    used += (current_a**2 - limit.continuous_a**2) * tick.elapsed_s / budget_a2s
    used = clamp(used, 0.0, PEAK_STOPS)
    fallen = clamp((used - PEAK_FALLS) / (PEAK_FALLEN - PEAK_FALLS), 0.0, 1.0)
    return used, peak.current_a + fallen * (COOLING_SHARE * limit.continuous_a - peak.current_a)
