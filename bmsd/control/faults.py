"""The faults that are no limit on a reading, and the latch that holds them all."""

from bmsd.config.schema import Config
from bmsd.control.guards import Guards, lasted
from bmsd.control.memory import Memory
from bmsd.model.measurement import Measurement, Readings
from bmsd.model.reasons import Cause, Latch, Reason

CHARGE_SWITCH, LOAD_SWITCH = 1, 2
# A bouncing contact is no release of the emergency stop.
EMERGENCY_RELEASE_S = 0.2
# Each kept tick repays this share of a missed one. One stall counts at most half the limit.
REPAID_SHARE = 0.2
# A charger's regulation is this far from exact.
RECOVERY_TOLERANCE = 1.2

_PRESSED = Cause(Reason.EMERGENCY_STOP)
_UNDER_VOLTAGE = frozenset({Reason.CELL_UNDER_VOLTAGE, Reason.PACK_UNDER_VOLTAGE})


def watch_emergency_stop(memory: Memory, measurement: Measurement, guards: Guards) -> bool:
    """Returns whether it has just been released."""
    if not (measurement.emergency_stop or memory.guards):
        return False
    pressed = _PRESSED if measurement.emergency_stop else None
    if guards.stop("emergency_stop", pressed, 0.0, clear=True, release_s=EMERGENCY_RELEASE_S):
        guards.fault_now(_PRESSED)
        return False
    return "emergency_stop" in memory.guards


def watch_loop(
    config: Config, lost_s: float, missed_ticks: int, elapsed_s: float, guards: Guards
) -> float:
    if not (lost_s or missed_ticks):
        return 0.0
    limit_s = config.loop.overrun_limit_s
    missed_s = missed_ticks * config.loop.period_s
    repaid_s = REPAID_SHARE * max(elapsed_s - missed_s, 0.0)
    lost_s = max(lost_s - repaid_s, 0.0) + min(missed_s, limit_s / 2)
    if lost_s > limit_s:
        guards.fault_now(Cause(Reason.LOOP_OVERRUN))
    return min(lost_s, limit_s)


def watch_switches(
    config: Config, memory: Memory, measurement: Measurement, guards: Guards
) -> None:
    switches = config.switches
    if (feedback := measurement.charge_feedback) is not None:
        _watch_switch(config, CHARGE_SWITCH, memory.charge_switch.closed, feedback, guards)
    if (feedback := measurement.load_feedback) is not None:
        _watch_switch(config, LOAD_SWITCH, memory.load_switch.closed, feedback, guards)
    if switches.precharge and memory.precharging.failures >= switches.precharge.attempts:
        load = measurement.load_voltage
        guards.fault_now(Cause(Reason.PRECHARGE_FAILED, 0, load.value if load else None))


def _watch_switch(config: Config, number: int, driven: bool, closed: bool, guards: Guards) -> None:
    reason = Reason.SWITCH_WELDED if closed else Reason.SWITCH_STUCK_OPEN
    cause = Cause(reason, number) if closed != driven else None
    # Keyed by what is driven, so the time to close does not add to the time to open.
    guards.fault(f"switch_{number}_{driven}", cause, config.switches.feedback_delay_s)


def watch_forbidden_current(
    config: Config, memory: Memory, current_a: float, guards: Guards
) -> None:
    """A drive can ignore its limit, regeneration passes the load switch, and a switch can weld."""
    forbidden, recovery = config.limits.forbidden_current, config.limits.recovery
    charge = discharge = None
    if current_a > forbidden.above_a:
        over_recovery = (
            recovery is not None
            and memory.recovery_until_s is not None
            and current_a > RECOVERY_TOLERANCE * recovery.current_a
        )
        if memory.charge_forbidden or over_recovery:
            charge = Cause(Reason.FORBIDDEN_CHARGE, 0, current_a)
    elif current_a < -forbidden.above_a and memory.discharge_forbidden:
        discharge = Cause(Reason.FORBIDDEN_DISCHARGE, 0, current_a)
    if charge or discharge or guards.before:
        delay_s = forbidden.grace_s + forbidden.delay_s
        guards.fault("forbidden_charge", charge, delay_s)
        guards.fault("forbidden_discharge", discharge, delay_s)


def next_latch(latch: Latch | None, guards: Guards, now_s: float, *, reset: bool) -> Latch | None:
    """`reset` must be False unless the measurement is whole: an unseen cause is not gone."""
    if not guards.due:
        return None if reset and not guards.present else latch
    if reset and latch and only_under_voltage(guards.present + guards.due):
        # A flat pack cannot be reset before it is charged, nor charged under another fault.
        first = latch.first
        latch = Latch(first, latch.time_s, (first.reason,)) if only_under_voltage([first]) else None
    held = latch.reasons if latch else ()
    reasons = tuple(dict.fromkeys((*held, *(cause.reason for cause in guards.due))))
    if latch is None:
        return Latch(guards.due[0], now_s, reasons)
    return latch if reasons == held else Latch(latch.first, latch.time_s, reasons)


def next_recovery(
    config: Config,
    until_s: float | None,
    latch: Latch,
    readings: Readings,
    guards: Guards,
    *,
    asked: bool,
) -> float | None:
    """Returns when the recovery charge must end, or None if none may run now."""
    recovery, cells = config.limits.recovery, readings.cells
    if not (recovery and cells and cells.lowest >= recovery.floor_v):
        return None
    # A load that ignored the stop is the usual way to an under-voltage fault.
    latched = set(latch.reasons) - {Reason.FORBIDDEN_DISCHARGE}
    if not latched or not latched | {cause.reason for cause in guards.due} <= _UNDER_VOLTAGE:
        return None
    if until_s is None:
        return readings.time_s + recovery.duration_s if asked else None
    return None if lasted(readings.time_s, until_s) else until_s


def only_under_voltage(causes: list[Cause]) -> bool:
    return all(cause.reason in _UNDER_VOLTAGE for cause in causes)
