"""The one function that decides, for the daemon, replay and the black box alike."""

from collections.abc import Sequence

from bmsd.config.schema import Config
from bmsd.control import faults
from bmsd.control.balancing import RESTING, next_balance
from bmsd.control.bounds import at_least
from bmsd.control.charging import next_charge
from bmsd.control.connection import Situation, connect
from bmsd.control.guards import Guards, lasted
from bmsd.control.idle import next_gauge, next_sleep
from bmsd.control.memory import Memory
from bmsd.control.protection import protect
from bmsd.control.readings import scanned_since, usable_readings
from bmsd.control.requests import next_requests
from bmsd.control.rules import rules_of
from bmsd.model.command import Action, Command
from bmsd.model.decision import Decision, Outputs
from bmsd.model.estimate import Advice
from bmsd.model.measurement import Measurement
from bmsd.model.reasons import Reason

NO_ADVICE = Advice()
_WAKING = frozenset({Action.WAKE, Action.CONNECT, Action.RESET, Action.RECOVER})


def decide(
    config: Config,
    memory: Memory,
    measurement: Measurement,
    commands: Sequence[Command] = (),
    advice: Advice = NO_ADVICE,
) -> tuple[Memory, Decision]:
    """Pure: it reads no clock, does no I/O, and takes its time from the measurement."""
    rules, now_s = rules_of(config), measurement.time_s
    elapsed_s = 0.0 if memory.time_s is None else at_least(now_s - memory.time_s, 0.0)
    guards = Guards(memory.guards, elapsed_s)

    # What is asked?
    woken = reset = recover = False
    for command in commands:
        woken |= command.action in _WAKING
        reset |= command.action is Action.RESET
        recover |= command.action is Action.RECOVER
    requests = next_requests(config.commands, memory.requests, commands, now_s)
    idle_since_s, asleep = next_sleep(config, memory, measurement, commanded=woken)
    released = faults.watch_emergency_stop(memory, measurement, guards)

    # What is known? On the tick that wakes it, the pack is still judged on its last rare scan.
    starting = memory.time_s is None or (memory.asleep and not asleep)
    waiting_since_s = now_s if starting else memory.waiting_since_s
    patient = waiting_since_s is not None and not lasted(
        now_s - waiting_since_s, config.limits.start_timeout_s
    )
    readings, whole = usable_readings(
        rules, measurement, guards, asleep=memory.asleep, patient=patient
    )
    if waiting_since_s is not None and whole and scanned_since(readings, waiting_since_s):
        waiting_since_s = None

    # What is wrong?
    verdict = protect(rules, memory, measurement, readings, advice, guards, elapsed_s, whole=whole)
    faults.watch_switches(config, memory, measurement, guards)
    faults.watch_forbidden_current(config, memory, readings.current_a or 0.0, guards)
    lost_s = faults.watch_loop(config, memory.lost_s, measurement.missed_ticks, elapsed_s, guards)
    reset = reset or (released and config.inputs.emergency_stop_resets)
    latch = faults.next_latch(memory.latch, guards, now_s, reset=reset and whole)
    recovery_until_s = None
    if not whole:  # one that was asked for in storage mode waits for the new scan
        recovery_until_s = memory.recovery_until_s if patient else None
    elif latch and memory.latch:  # a new fault opens everything first
        recovery_until_s = faults.next_recovery(
            config, memory.recovery_until_s, latch, readings, guards, asked=recover
        )

    # What follows?
    recovering = whole and recovery_until_s is not None
    in_limits = faults.only_under_voltage(guards.present) if recovering else not guards.present
    may_close = whole and in_limits and waiting_since_s is None
    ready = (memory.ready or may_close) and not (latch or asleep)
    situation = Situation(latch, recovering, asleep, ready, may_close, requests)
    link = connect(rules, memory, situation, verdict, readings, measurement.load_voltage)
    charging, charger = next_charge(
        config, memory.charging, readings, link.charge, advice.soc, elapsed_s
    )
    balance = RESTING
    if ready and may_close and not (requests.inhibit_balancing or verdict.chip_overheated):
        balance = next_balance(config, memory.balance, readings)
    gauge_until_s, gauge_leds = next_gauge(config, memory.gauge_until_s, measurement, advice.soc)

    warnings = verdict.warnings
    if requests.controller_silent:
        warnings += (Reason.CONTROLLER_SILENT,)
    outputs = Outputs(
        charge=link.charge_switch.closed,
        load=link.load_switch.closed,
        precharge=link.precharging.since_s is not None,
        fault=latch is not None,
        warning=bool(warnings),
        alarm=latch is not None or bool(verdict.stops),
        charge_request=verdict.charge_request,
        gauge_leds=gauge_leds,
    )
    decision = Decision(
        link.state,
        readings,
        link.charge,
        link.discharge,
        charger,
        outputs,
        balance.bleeding,
        balance.transfers,
        asleep,
        latch,
        verdict.stops,
        warnings,
    )
    return Memory(
        now_s,
        latch,
        guards.after,
        requests,
        waiting_since_s,
        ready,
        idle_since_s,
        asleep,
        recovery_until_s,
        lost_s,
        verdict.discharge_rate_c,
        verdict.charge,
        verdict.discharge,
        link.charge_forbidden,
        link.discharge_forbidden,
        link.charge_switch,
        link.load_switch,
        link.precharging,
        charging,
        balance,
        gauge_until_s,
    ), decision
