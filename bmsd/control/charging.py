"""Charge control: the voltage and current that the charger is asked for."""

from math import exp, inf

from bmsd.config.schema import Config
from bmsd.config.schema.control import COMPENSATED_FROM_C, COMPENSATED_TO_C
from bmsd.control.bounds import at_least, at_most, clamp
from bmsd.control.guards import lasted
from bmsd.control.memory import Charge
from bmsd.model.decision import ChargePhase, ChargerRequest, Permit
from bmsd.model.measurement import Readings

# The next three are shares of the target voltage, so that they suit any chemistry.
AT_TARGET = 0.005
STOP_MARGIN = 0.003
# With this much headroom on the highest cell, the whole charge current may be added to what flows.
FULL_HEADROOM = 0.04
# The request rises more slowly than a CAN charger answers (1 to 2 s), so that it does not hunt.
RISE_S, FALL_S = 4.0, 1.0
RESTART_SOC_DROP = 0.03

_FULL, _FLOAT = ChargePhase.FULL, ChargePhase.FLOAT
_BULK = Charge(ChargePhase.BULK)


def next_charge(
    config: Config,
    charge: Charge,
    readings: Readings,
    permit: Permit,
    soc: float | None,
    elapsed_s: float,
) -> tuple[Charge, ChargerRequest]:
    settings, cells = config.charging, readings.cells
    shift_v = 0.0
    if settings.compensation_v_per_c and (temperatures := readings.temperatures):
        mean_c = temperatures.total / len(temperatures.values)
        mean_c = clamp(mean_c, COMPENSATED_FROM_C, COMPENSATED_TO_C)
        shift_v = settings.compensation_v_per_c * (mean_c - 25.0)
    # A setting may have lowered the stop since the YAML was checked.
    under_stop_v = (1.0 - STOP_MARGIN) * config.limits.cell_high.stop_v
    target_v = at_most(settings.cell_v + shift_v, under_stop_v)

    if cells:
        flowing_a = readings.current_a
        after = _next_phase(
            config, charge, cells.highest, flowing_a, target_v, shift_v, soc, elapsed_s
        )
        # Starting from the current that really flows makes this independent of the charger's
        # delay, and nothing winds up while no charger is connected.
        headroom = (target_v - cells.highest) / (FULL_HEADROOM * target_v)
        wanted_a = at_least(flowing_a or 0.0, 0.0) + headroom * settings.current_a
        wanted_a = clamp(wanted_a, 0.0, settings.current_a)
        lag_s = RISE_S if wanted_a > charge.current_a else FALL_S
        current_a = wanted_a + (charge.current_a - wanted_a) * exp(-elapsed_s / lag_s)
        current_a = 0.0 if after.phase is _FULL else current_a
        charge = Charge(after.phase, current_a, after.absorbing_s, after.tail_s)

    phase = charge.phase
    if phase is _FLOAT and settings.float_v:
        target_v = at_most(target_v, settings.float_v + shift_v)
    if not permit.enabled and phase is not _FULL:
        phase = ChargePhase.OFF
    voltage_v = target_v * config.pack.cells
    return charge, ChargerRequest(phase, voltage_v, at_most(charge.current_a, permit.limit_a))


def _next_phase(
    config: Config,
    charge: Charge,
    highest_v: float,
    current_a: float | None,
    target_v: float,
    shift_v: float,
    soc: float | None,
    elapsed_s: float,
) -> Charge:
    """Returns the phase and its two timers; the caller adds the current."""
    settings = config.charging
    soc_room = inf if soc is None or settings.max_soc is None else settings.max_soc - soc
    near_v = (1.0 - AT_TARGET) * target_v
    fallen = highest_v < at_most(settings.restart_v + shift_v, near_v)
    finished = _FLOAT if settings.float_v else _FULL
    if charge.phase is _FULL or charge.phase is _FLOAT:
        if fallen and soc_room > RESTART_SOC_DROP:
            return _BULK
        return Charge(finished if charge.phase is _FLOAT else _FULL)
    if soc_room <= 0.0:
        return Charge(_FULL)
    if fallen:
        return _BULK
    if highest_v < near_v:
        return Charge(charge.phase, absorbing_s=charge.absorbing_s)
    if charge.phase is ChargePhase.BULK:
        return Charge(ChargePhase.ABSORPTION)

    at_tail = (charge.current_a if current_a is None else current_a) <= settings.tail_a
    absorbing_s = charge.absorbing_s + elapsed_s
    tail_s = charge.tail_s + elapsed_s if at_tail else 0.0
    longest_s = settings.max_absorption_s
    if lasted(tail_s, settings.tail_s) or (longest_s and lasted(absorbing_s, longest_s)):
        return Charge(finished)
    return Charge(ChargePhase.ABSORPTION, absorbing_s=absorbing_s, tail_s=tail_s)
