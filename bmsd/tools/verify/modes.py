"""The trials of balancing, the end of a charge, the recovery charge and storage mode."""

from collections.abc import Iterator

from msgspec.structs import replace

from bmsd.config.schema import Config
from bmsd.model.command import Action
from bmsd.model.decision import ChargePhase, State
from bmsd.model.reasons import Reason
from bmsd.sim.steps import Force, Step
from bmsd.tools.verify import conditions, expect
from bmsd.tools.verify.bench import Host, Seen
from bmsd.tools.verify.bounds import Bounds
from bmsd.tools.verify.conditions import beyond, healthy, ordinary_a
from bmsd.tools.verify.currents import forced, plugged
from bmsd.tools.verify.expect import NOT_BALANCING, OFF, RUNNING, Expect
from bmsd.tools.verify.levels import RESET, Probe
from bmsd.tools.verify.resolution import margin_a, margin_v
from bmsd.tools.verify.sensing import UNVERIFIED_BALANCING, balancing_is_off
from bmsd.tools.verify.trial import Check, Result, Trial, not_shown

RECOVER = Step(command=Action.RECOVER)
_MAY_BE_BRAKING_S = 30.0
_SHORTENED_S = 3.0
"""Waits of minutes or hours are cut to about this, in a copy of the config."""
_RECOVERY_TOLERANCE = 1.2


def trials(config: Config) -> Iterator[Trial | Result]:
    bounds = Bounds.of(config)
    probes = {limit.key: Probe(config, limit, 1) for limit in conditions.limits_of(config)}
    yield from _balancing(config, bounds, probes["cell_high"], probes["cell_low"])
    yield from _full_charge(config, bounds, probes["cell_high"])
    yield from _recovery(config, bounds, probes["cell_low"])
    yield from _storage(config, bounds, probes["cell_low"])


def _balancing(config: Config, bounds: Bounds, high: Probe, low: Probe) -> Iterator[Trial | Result]:
    balancing, rest = config.balancing, healthy(config)
    if balancing is None:
        return
    value = max(balancing.from_v, rest.cells_v[0] + balancing.spread_v) + 2 * margin_v(config)
    why = f"it is {UNVERIFIED_BALANCING}" if balancing_is_off(config) else high.unseen(value)
    if beyond(config, high.at(value), "fault") or config.pack.cells == 1:
        why = "no cell can be far enough ahead of the others"
    if why:
        yield not_shown("balancing", "it ends on a fault and on exit", why)
        return
    runs = Expect("balancing", lambda seen: seen.balancing and _asked(seen))
    start = Check(
        high.name(value), high.at(value).steps(), runs, 3 * (bounds.scan_s + bounds.tick_s)
    )
    exits = Check("bmsd exits", [Host(exits=True)], NOT_BALANCING, bounds.tick_s + bounds.scan_s)
    yield Trial("balancing", [start, exits])
    # The last cell goes low, so that the first is further ahead than ever.
    low = Probe(config, low.limit, config.pack.cells)
    low_v = low.past(config.limits.cell_low.fault_v)
    sinks = [Step(force=Force(cell=config.pack.cells, voltage_v=low_v))]
    ended = expect.faulted() & Expect("balancing ends", lambda s: not (_asked(s) or s.balancing))
    yield Trial(
        "balancing", [start, Check(low.name(low_v), sinks, ended, low.bound_s + bounds.scan_s)]
    )


def _asked(seen: Seen) -> bool:
    return bool(seen.published.bleeding or seen.published.transfers)


def _full_charge(config: Config, bounds: Bounds, high: Probe) -> Iterator[Trial | Result]:
    """Only a charger with a switch of its own can lose it, and a float charge never ends."""
    charging, forbidden, rest = config.charging, config.limits.forbidden_current, healthy(config)
    if config.switches.contactor or charging.float_v or not config.current_sensors:
        return
    warmth_c = min(max(rest.temperatures_c[0], 0), 50) - 25 if rest.temperatures_c else 0
    value = charging.cell_v + charging.compensation_v_per_c * warmth_c
    if high.unseen(value) or beyond(config, high.at(value), "stop"):
        yield not_shown("charging", "the charger goes on past full", "a voltage stop acts by then")
        return
    tail_s = min(charging.tail_s, _SHORTENED_S)
    full = Expect("full", lambda seen: seen.published.charger.phase is ChargePhase.FULL)
    name = f"{high.name(value)} (tail_s {tail_s:g})"
    current_a = ordinary_a(config, "charge")
    stopped = expect.stopped("charge", Reason.CHARGER_IGNORES_LIMIT)
    delay_s = forbidden.grace_s + forbidden.delay_s
    own = [s for s in config.current_sensors if s.branch == "charger" and s.chip != "can"]
    if len(own) != 1 and not config.inputs.charger_present:
        delay_s += _MAY_BE_BRAKING_S
    bound_s = delay_s + forbidden.grace_s + bounds.current_s + 2 * bounds.tick_s
    checks = [
        Check(name, high.at(value).steps(), full, tail_s + bounds.scan_s + 2 * bounds.tick_s),
        Check("the charger goes on", [plugged("charge", current_a)], stopped, bound_s, delay_s),
    ]
    yield Trial(
        "charging", checks, config=replace(config, charging=replace(charging, tail_s=tail_s))
    )


def _recovery(config: Config, bounds: Bounds, low: Probe) -> Iterator[Trial | Result]:
    limits, recovery = config.limits, config.limits.recovery
    if recovery is None:
        return
    value, dead = low.past(limits.cell_low.fault_v), low.past(recovery.floor_v)
    if value < low.inside(recovery.floor_v):
        yield not_shown("recovery", "recover", "floor_v is too near cell_low.fault_v")
        return
    fault = low.reaches(value, expect.faulted(), earliest_s=0.0)
    charges = Expect("charge closed", lambda seen: seen.closed("charge"))
    recovers = charges & expect.limited("charge", recovery.current_a)
    recover = Check(
        "recover", [RECOVER], recovers & expect.zero_limit("discharge"), bounds.closing_s
    )
    bound_s = low.bound_s + bounds.tick_s
    yield Trial(
        "recovery",
        [
            fault,
            recover,
            Check("the cell is back", healthy(config).steps(), recovers, bound_s, holds=True),
            Check("reset", [RESET], RUNNING, bound_s + bounds.closing_s),
        ],
    )
    refused = Check("recover", [RECOVER], OFF, bounds.closing_s + bounds.tick_s, holds=True)
    below = Check(low.name(dead), low.at(dead).steps(), OFF, low.bound_s - low.limit.delay_s)
    yield Trial("recovery", [fault, recover, below, refused])

    duration_s = min(recovery.duration_s, _SHORTENED_S + bounds.closing_s)
    shortened = replace(
        config, limits=replace(limits, recovery=replace(recovery, duration_s=duration_s))
    )
    ends = Check(
        f"its time is up (duration_s {duration_s:.3g})", (), OFF, duration_s + bounds.tick_s
    )
    yield Trial("recovery", [fault, recover, ends], config=shortened)

    forbidden = limits.forbidden_current
    current_a = max(_RECOVERY_TOLERANCE * recovery.current_a, forbidden.above_a)
    current_a += max(margin_a(config, current_a), 0.05 * current_a)
    if config.current_sensors:
        bound_s = forbidden.grace_s + forbidden.delay_s + bounds.current_s + bounds.tick_s
        name, steps = f"charge at {current_a:.3g} A", [forced("charge", current_a)]
        yield Trial("recovery", [fault, recover, Check(name, steps, expect.faulted(), bound_s)])


def _storage(config: Config, bounds: Bounds, low: Probe) -> Iterator[Trial | Result]:
    mode = config.storage_mode
    if mode is None:
        return
    if not config.current_sensors:
        yield not_shown("storage_mode", "left idle", "it needs a current sensor")
        return
    idle_s, period_s = min(mode.idle_s, _SHORTENED_S), min(mode.scan_period_s, 20 * _SHORTENED_S)
    shortened = replace(config, storage_mode=replace(mode, idle_s=idle_s, scan_period_s=period_s))
    asleep = expect.in_state(State.STORAGE) & OFF
    name = f"left idle (idle_s {idle_s:g}, scan_period_s {period_s:g})"
    idle = Check(name, [Host(left_idle=True)], asleep, idle_s + 3 * bounds.tick_s, idle_s)
    rests = Check(
        "it sleeps on", (), asleep, period_s + config.limits.reading_timeout_s, holds=True
    )
    wake = Check("wake", [Host()], RUNNING, config.limits.start_timeout_s + bounds.closing_s)
    yield Trial("storage_mode", [idle, rests, wake], config=shortened)
    value = low.past(config.limits.cell_low.fault_v)
    bound_s = period_s + bounds.scan_s + low.bound_s
    sinks = Check(low.name(value), low.at(value).steps(), expect.faulted(), bound_s, meanwhile=OFF)
    yield Trial("storage_mode", [idle, sinks], config=shortened)
