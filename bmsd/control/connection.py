"""The state machine: from what is asked and what is wrong, to the switches and the permits."""

from msgspec import Struct

from bmsd.control.memory import Flow, Memory, Precharging, Requests, Switch
from bmsd.control.protection import Verdict
from bmsd.control.rules import Rules
from bmsd.control.switches import OPEN, next_precharge, next_switch
from bmsd.model.decision import Permit, State
from bmsd.model.measurement import Readings, Sample
from bmsd.model.reasons import Cause, Latch, Reason

_STARTING, _PRECHARGING = Cause(Reason.STARTING), Cause(Reason.PRECHARGING)
# A current is not forbidden while a switch is only about to close, nor when regeneration may
# be what a charger was blamed for.
_NOT_FORBIDDING = (Reason.STARTING, Reason.CHARGER_IGNORES_LIMIT)
_RUNNING, _FAULT, _RECOVERY = State.RUNNING, State.FAULT, State.RECOVERY


class Situation(Struct, frozen=True, gc=False):
    latch: Latch | None
    recovering: bool
    asleep: bool
    ready: bool
    may_close: bool
    """This tick's measurement is whole, and no fault is counting towards its delay."""
    requests: Requests


class Link(Struct, frozen=True, gc=False):
    state: State
    charge: Permit
    discharge: Permit
    charge_forbidden: bool
    discharge_forbidden: bool
    charge_switch: Switch
    load_switch: Switch
    precharging: Precharging


def connect(
    rules: Rules,
    memory: Memory,
    situation: Situation,
    verdict: Verdict,
    readings: Readings,
    load: Sample | None,
) -> Link:
    config, now_s, current_a = rules.config, readings.time_s, readings.current_a
    state, off = _state(situation)
    charge_off = None if state is _RECOVERY else off
    no_charge = charge_off or verdict.charge_stop or _inhibition(situation.requests)
    no_discharge = off or verdict.discharge_stop

    forbidden = config.limits.forbidden_current
    grace_s = 0.0 if state is _FAULT else forbidden.grace_s
    # With one contactor a stop is the zero limit alone, so that the other direction stays usable.
    load_wanted = not (charge_off if rules.shared_contactor else no_discharge)
    load_may_close, precharging = situation.may_close, memory.precharging
    if precharge := config.switches.precharge:
        precharging = next_precharge(
            config,
            precharge,
            precharging,
            readings,
            load,
            wanted=load_wanted,
            may_close=load_may_close,
            closed=memory.load_switch.closed,
        )
        load_may_close = precharging.done_s is not None
        if state is _RUNNING and load_wanted and not (memory.load_switch.closed or load_may_close):
            state = State.PRECHARGE
    load_switch = next_switch(
        memory.load_switch,
        now_s,
        grace_s,
        wanted=load_wanted,
        may_close=load_may_close,
        flowing=current_a is None or abs(current_a) > forbidden.above_a,
    )
    load_waiting = None if load_switch.closed else _PRECHARGING if precharge else _STARTING

    charge_switch, charge_waiting = OPEN, load_waiting
    if not rules.shared_contactor:
        charge_switch = next_switch(
            memory.charge_switch,
            now_s,
            grace_s,
            wanted=not no_charge,
            may_close=situation.may_close,
            flowing=current_a is None or current_a > forbidden.above_a,
        )
        charge_waiting = None if charge_switch.closed else _STARTING

    charge = _permit(verdict.charge, no_charge or charge_waiting)
    recovery = config.limits.recovery
    if state is _RECOVERY and recovery and charge.limit_a > recovery.current_a:
        charge = Permit(True, recovery.current_a, Cause(Reason.RECOVERY))
    return Link(
        state,
        charge,
        _permit(verdict.discharge, no_discharge or load_waiting),
        situation.requests.inhibit_charge or _forbids(no_charge),
        _forbids(no_discharge),
        charge_switch,
        load_switch,
        precharging,
    )


def _state(situation: Situation) -> tuple[State, Cause | None]:
    """The state, and what keeps the whole pack off in it."""
    requests = situation.requests
    if situation.latch:
        recovering = situation.recovering and requests.connect
        return _RECOVERY if recovering else _FAULT, situation.latch.first
    if situation.asleep:
        return State.STORAGE, Cause(Reason.ASLEEP)
    if not situation.ready:
        return State.STARTING, _STARTING
    if not requests.connect:
        silent = requests.controller_silent
        return State.STANDBY, Cause(Reason.CONTROLLER_SILENT if silent else Reason.DISCONNECTED)
    return _RUNNING, None


def _inhibition(requests: Requests) -> Cause | None:
    if not requests.inhibit_charge:
        return None
    return Cause(Reason.CONTROLLER_SILENT if requests.controller_silent else Reason.INHIBITED)


def _forbids(off: Cause | None) -> bool:
    return off is not None and off.reason not in _NOT_FORBIDDING


def _permit(flow: Flow, off: Cause | None) -> Permit:
    return Permit(False, 0.0, off) if off else Permit(True, flow.limit_a or 0.0, flow.limited_by)
