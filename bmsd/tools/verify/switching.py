"""The trials of the start, the switches and the emergency stop."""

from collections.abc import Iterator
from typing import Literal

from bmsd.config.schema import Config
from bmsd.model.command import Action
from bmsd.model.reasons import Reason
from bmsd.sim.steps import Step, Switch
from bmsd.tools.verify import expect
from bmsd.tools.verify.bench import Way
from bmsd.tools.verify.bounds import Bounds
from bmsd.tools.verify.conditions import limits_of, ordinary_a
from bmsd.tools.verify.currents import plugged
from bmsd.tools.verify.expect import OFF, RUNNING
from bmsd.tools.verify.levels import RESET, Probe
from bmsd.tools.verify.trial import Check, Result, Trial, not_shown, start_check

DISCONNECT = Step(command=Action.DISCONNECT)
_RELEASE_S = 0.2
"""For which the emergency stop must stay released."""


def start_trials(config: Config) -> Iterator[Trial]:
    start = start_check(config)
    yield Trial("start", [start], from_power_up=True)
    low = next(limit for limit in limits_of(config) if limit.key == "cell_low")
    probe = Probe(config, low, config.pack.cells)
    value = probe.past(config.limits.cell_low.fault_v)
    name, steps = f"it starts with {probe.name(value)}", probe.at(value).steps()
    bound_s = config.limits.start_timeout_s + probe.bound_s
    check = Check(name, steps, expect.faulted(), bound_s, meanwhile=OFF)
    yield Trial("start", [check], from_power_up=True)


def trials(config: Config) -> Iterator[Trial | Result]:
    bounds = Bounds.of(config)
    yield from _emergency_stop(config, bounds)
    if config.switches.contactor:
        yield from _switch(config, bounds, "contactor", "discharge")
    else:
        yield from _switch(config, bounds, "charge", "charge")
        yield from _switch(config, bounds, "load", "discharge")
    yield from _precharge(config, bounds)


def _emergency_stop(config: Config, bounds: Bounds) -> Iterator[Trial]:
    if not config.inputs.emergency_stop:
        return
    faulted, tick_s = expect.faulted(Reason.EMERGENCY_STOP), bounds.tick_s
    load = plugged("discharge", config.limits.discharge_current.continuous_a / 2)
    release, released_s = [Step(emergency_stop=False)], _RELEASE_S + 2 * tick_s
    checks = [
        Check("a load runs", [load], RUNNING, bounds.current_s, holds=True),
        Check("pressed", [Step(emergency_stop=True)], faulted, tick_s),
        Check("reset while pressed", [RESET, Step(unplug="load")], faulted, 3 * tick_s, holds=True),
    ]
    if config.inputs.emergency_stop_resets:
        checks.append(Check("released", release, RUNNING, released_s + bounds.closing_s))
    else:
        checks.append(Check("released", release, faulted, 2 * released_s, holds=True))
        checks.append(Check("reset", [RESET], RUNNING, bounds.closing_s))
    yield Trial("emergency stop", checks)


def _switch(
    config: Config, bounds: Bounds, name: Literal["charge", "load", "contactor"], way: Way
) -> Iterator[Trial | Result]:
    switches, forbidden = config.switches, config.limits.forbidden_current
    welded = Step(switch=Switch(name=name, state="welded"))
    stuck = Step(switch=Switch(name=name, state="stuck_open"))
    welds, drops = f"{name} welds; disconnect", f"{name} drops out"
    if getattr(switches, f"{name}_feedback"):
        delay_s, number = switches.feedback_delay_s, 1 if name == "charge" else 2
        bound_s = delay_s + 3 * bounds.tick_s
        faulted = expect.faulted(Reason.SWITCH_WELDED, index=number)
        grace_s = 0.0 if config.current_sensors else forbidden.grace_s
        check = Check(welds, [welded, DISCONNECT], faulted, bound_s + grace_s, delay_s)
        yield Trial("switches", [check])
        faulted = expect.faulted(Reason.SWITCH_STUCK_OPEN, index=number)
        yield Trial("switches", [Check(drops, [stuck], faulted, bound_s, delay_s)])
        return
    if config.current_sensors:
        steps = [welded, plugged(way, ordinary_a(config, way)), DISCONNECT]
        delay_s = forbidden.grace_s + forbidden.delay_s
        faulted = expect.faulted(Reason(f"forbidden_{way}"))
        bound_s = delay_s + bounds.current_s + bounds.tick_s
        yield Trial("switches", [Check(f"{welds} under current", steps, faulted, bound_s, delay_s)])
    else:
        yield not_shown("switches", welds, "it goes unnoticed: no feedback and no current sensor")
    yield not_shown("switches", drops, f"it goes unnoticed: there is no switches.{name}_feedback")


def _precharge(config: Config, bounds: Bounds) -> Iterator[Trial | Result]:
    precharge, name = config.switches.precharge, "it starts into a shorted load"
    if precharge is None:
        return
    if config.load_voltage is None:
        yield not_shown("precharge", name, "it closes on the short: there is no load_voltage")
        return
    attempts = precharge.attempts
    trying_s = attempts * precharge.duration_s + (attempts - 1) * precharge.rest_s
    bound_s = config.limits.start_timeout_s + trying_s + 2 * attempts * bounds.tick_s
    faulted = expect.faulted(Reason.PRECHARGE_FAILED)
    steps = [Step(load_shorted=True)]
    check = Check(name, steps, faulted, bound_s, trying_s, meanwhile=expect.opened("discharge"))
    yield Trial("precharge", [check], from_power_up=True)
