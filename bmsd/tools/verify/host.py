"""The trials of the host: a controller that falls silent, and a loop that stalls or exits."""

from collections.abc import Iterator
from math import floor

from bmsd.config.schema import Config
from bmsd.model.command import Action
from bmsd.model.reasons import Reason
from bmsd.sim.steps import Step
from bmsd.tools.verify import expect
from bmsd.tools.verify.bench import Host
from bmsd.tools.verify.bounds import Bounds
from bmsd.tools.verify.expect import NO_FAULT, OFF, RUNNING, Expect
from bmsd.tools.verify.trial import Check, Result, Trial, not_shown

_TOLERATED_LOSS = 0.2


def trials(config: Config) -> Iterator[Trial | Result]:
    bounds = Bounds.of(config)
    yield from _controller(config, bounds)
    yield from _loop(config, bounds)


def _controller(config: Config, bounds: Bounds) -> Iterator[Trial]:
    controller = config.commands.controller
    if controller is None:
        return
    safe, back = OFF, Step(command=Action.CONNECT)
    if controller.on_timeout == "inhibit_charge":
        safe = expect.zero_limit("charge") & expect.usable("discharge")
        back = Step(command=Action.ALLOW_CHARGE)
    timeout_s, tick_s = controller.timeout_s, bounds.tick_s
    grace_s = 0.0 if config.current_sensors else config.limits.forbidden_current.grace_s
    silent = [Host(controller_silent=True)]
    yield Trial(
        "controller",
        [
            Check("it falls silent", silent, safe, timeout_s + grace_s + 2 * tick_s, timeout_s),
            Check("it is back", [Host()], safe, 3 * tick_s, holds=True),
            Check(f"it asks to {back.command}", [back], RUNNING, bounds.closing_s),
        ],
    )


def _loop(config: Config, bounds: Bounds) -> Iterator[Trial | Result]:
    period_s, limit_s = config.loop.period_s, config.loop.overrun_limit_s
    spare_s = config.limits.reading_timeout_s - bounds.scan_s
    if (stall_s := min(limit_s, spare_s) / 2) >= period_s:
        name, steps = f"one stall of {stall_s:.3g} s", [Host(stall_s=stall_s)]
        check = Check(name, steps, NO_FAULT, stall_s + bounds.scan_s, holds=True)
        yield Trial("loop", [check])
    name = "every other tick is missed"
    lost_s = min(period_s, limit_s / 2) - _TOLERATED_LOSS * period_s
    if lost_s <= 0:
        yield not_shown("loop", name, "it goes unnoticed: overrun_limit_s is too short to add up")
    else:
        bound_s = (floor(limit_s / lost_s) + 1) * 2 * period_s + bounds.tick_s
        still = Expect("no heartbeat", lambda seen: not seen.heartbeat_toggled)
        overrun = expect.faulted(Reason.LOOP_OVERRUN)
        check = Check(name, [Host(overloaded=True)], overrun, bound_s, limit_s, meanwhile=still)
        yield Trial("loop", [check])
    if config.outputs.heartbeat:
        beats = Expect("heartbeat on each tick", lambda seen: seen.heartbeat_toggled)
        yield Trial("loop", [Check("healthy ticks", (), beats, 10 * period_s, holds=True)])
    dark = Expect("every output off", lambda seen: not any(seen.pins.values()))
    yield Trial(
        "loop", [Check("bmsd exits", [Host(exits=True)], dark, bounds.tick_s + bounds.scan_s)]
    )
