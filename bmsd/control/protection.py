"""Gathers what limits or stops each direction."""

from math import exp

from msgspec import Struct

from bmsd.control.bounds import at_least
from bmsd.control.guards import Guards
from bmsd.control.limits import Tick, judge, shift_at_rate, values_of
from bmsd.control.memory import Flow, Memory
from bmsd.control.rules import Rules
from bmsd.model.decision import ChargePhase
from bmsd.model.estimate import Advice
from bmsd.model.measurement import Measurement, Readings
from bmsd.model.reasons import Cause, Reason

# A cell's voltage comes back slowly after a heavy load, so its end-of-discharge level must too.
RATE_DECAY_S = 30.0
# Where nothing else tells a charger from regeneration, its lasting does.
LONGEST_BRAKING_S = 30.0
_FULL = ChargePhase.FULL


class Verdict(Struct, frozen=True, gc=False):
    charge: Flow
    discharge: Flow
    charge_stop: Cause | None
    discharge_stop: Cause | None
    stops: tuple[Cause, ...]
    warnings: tuple[Reason, ...]
    chip_overheated: bool
    charge_request: bool
    discharge_rate_c: float


def protect(
    rules: Rules,
    memory: Memory,
    measurement: Measurement,
    readings: Readings,
    advice: Advice,
    guards: Guards,
    elapsed_s: float,
    *,
    whole: bool,
) -> Verdict:
    """Faults go to `guards`."""
    config, current_a = rules.config, readings.current_a or 0.0
    limits = config.limits
    rate_c = shift_v = 0.0
    if limits.cell_low_by_rate:
        decayed_c = memory.discharge_rate_c * exp(-elapsed_s / RATE_DECAY_S)
        rate_c = at_least(-current_a / config.pack.capacity_ah, decayed_c)
        shift_v = shift_at_rate(limits.cell_low_by_rate, rate_c)
    tick = Tick(
        readings,
        values_of(readings),
        current_a,
        limits.forbidden_current.above_a,
        whole,
        elapsed_s,
        readings.cells.saturated_at if readings.cells else 0,
        shift_v,
        guards,
        warnings=[],
    )
    charge_switch = memory.load_switch if rules.shared_contactor else memory.charge_switch
    charge, charge_stops = judge(
        rules.charge,
        memory.charge,
        tick,
        closed=charge_switch.closed,
        advised_a=advice.charge_a,
        advised_cell=advice.charge_cell,
    )
    discharge, discharge_stops = judge(
        rules.discharge,
        memory.discharge,
        tick,
        closed=memory.load_switch.closed,
        advised_a=advice.discharge_a,
        advised_cell=advice.discharge_cell,
    )

    chip_overheated = False
    for finding in measurement.findings:
        tick.warnings.append(finding.reason)
        if finding.reason is Reason.CHIP_OVERHEATED:
            chip_overheated = True
            charge_stops.append(finding)
            discharge_stops.append(finding)
    if stop := _charger_past_full(rules, memory, measurement, current_a, guards):
        charge_stops.append(stop)

    stops: tuple[Cause, ...] = ()
    if charge_stops or discharge_stops:
        stops = tuple(dict.fromkeys(charge_stops + discharge_stops))
        tick.warnings.extend(stop.reason for stop in stops)
    return Verdict(
        charge,
        discharge,
        charge_stops[0] if charge_stops else None,
        discharge_stops[0] if discharge_stops else None,
        stops,
        tuple(dict.fromkeys(tick.warnings)) if tick.warnings else (),
        chip_overheated,
        _wants_charge(rules, readings, guards),
        rate_c,
    )


def _charger_past_full(
    rules: Rules, memory: Memory, measurement: Measurement, current_a: float, guards: Guards
) -> Cause | None:
    """A charger that is asked for 0 A and goes on loses its switch, if it has one of its own."""
    if memory.charging.phase is not _FULL or rules.shared_contactor:
        return None
    forbidden = rules.config.limits.forbidden_current
    has_input = rules.config.inputs.charger_present is not None
    may_be_charger = measurement.charger_present or not has_input
    delay_s = forbidden.grace_s + forbidden.delay_s
    if measurement.charger_a is not None:  # its own sensor tells it from regeneration
        current_a = min(current_a, measurement.charger_a)
    elif not has_input:
        delay_s += LONGEST_BRAKING_S
    charging = may_be_charger and current_a > forbidden.above_a
    cause = Cause(Reason.CHARGER_IGNORES_LIMIT, 0, current_a) if charging else None
    return guards.stop("charger", cause, delay_s, clear=not may_be_charger, release_s=delay_s)


def _wants_charge(rules: Rules, readings: Readings, guards: Guards) -> bool:
    limit, cells = rules.config.limits.cell_low, readings.cells
    if cells is None:
        return guards.hold("charge_request") is not None
    low = Cause(Reason.CELL_UNDER_VOLTAGE) if cells.lowest < limit.reduce_v else None
    if not (low or guards.before):
        return False
    clear = cells.lowest >= limit.release_v
    request = guards.stop(
        "charge_request", low, limit.delay_s, clear=clear, release_s=limit.delay_s
    )
    return request is not None
