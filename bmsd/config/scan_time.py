"""How long the monitor's cycle takes at worst, worked out from the config alone."""

from math import ceil, floor

from bmsd.config.scan_costs import Cost, repeats_late_frames, step_costs
from bmsd.config.schema import Config
from bmsd.model.bus import Wait

KEEP_ALIVE_S = 0.5
"""Well inside the shortest of the chips' own timers, the LTC6802's watchdog of 1 s."""
_LINK_IDLE_S = 0.004
_CHIP_COUNT_BITS = 240
"""Waking a chain of one LTC6811 and looking for a second, with a quarter more for the sensors."""


def bleed_time_s(config: Config) -> float:
    """The least time for which balancing runs between two readings."""
    return max(0.06, 2 * config.monitor.settle_s)


def bleed_settle_s(config: Config) -> float:
    """What is left of `settle_s` once the open switches have been read back."""
    return max(config.monitor.settle_s - step_costs(config).read_back_s, 0.0)


def stage_settle_s(config: Config) -> float:
    """An active stage stops only when the tick's outputs are set, after its bus transfers."""
    return config.monitor.settle_s + config.loop.period_s * config.loop.bus_share


def scan_time_s(config: Config) -> float:
    """An upper bound on the time between two published scans, while awake and free of errors.

    It counts the monitor's wire time, and not the host's own delays.
    """
    costs = step_costs(config)
    monitor, period_s = config.monitor, config.loop.period_s
    settle: Cost = [Wait(monitor.settle_s)]
    closing = costs.close_switches if config.balancing else []
    if config.balancing and config.balancing.mode == "active":
        settle, closing = [Wait(stage_settle_s(config))], []
    opening = costs.open_switches if closing or monitor.scan_period_s > KEEP_ALIVE_S else []
    scan = costs.convert + closing + costs.read
    temperatures = costs.temperatures if config.temperature_count else []

    busy_s = max(
        _duration_s(config, temperatures + rest + settle + scan)
        for rest in (opening, *costs.checks)
    )
    # After an idle spell the next scan is published a whole cycle's head later, at worst.
    idle_s = monitor.scan_period_s
    if config.balancing:
        idle_s = max(idle_s, bleed_time_s(config) + _duration_s(config, costs.convert))
    idle_s = (floor(idle_s / period_s - 1e-6) + 1) * period_s
    earliest_s = _duration_s(config, costs.convert + costs.read, slack=False)
    resume_s = _duration_s(config, closing + opening + settle + scan)
    return round(max(busy_s, idle_s - earliest_s + resume_s), 9)


def reading_age_s(config: Config) -> float:
    """The oldest that a reading gets, as its time is when its conversion began."""
    costs = step_costs(config)
    scan = costs.convert + (costs.close_switches if config.balancing else []) + costs.read
    temperatures = costs.temperatures if config.temperature_count else []
    taking_s = max(_duration_s(config, cost, slack=False) for cost in (scan, temperatures))
    return round(scan_time_s(config) + taking_s, 9)


def slowest_speed_hz(config: Config) -> int:
    """The bus speed below which one transfer overruns a tick, or a frame never gets through."""
    costs, loop = step_costs(config), config.loop
    steps = costs.convert + costs.read + costs.temperatures + costs.close_switches
    bits: float = max(step for step in steps if isinstance(step, int))
    if repeats_late_frames(config):
        may_idle = config.monitor.chip.endswith("-1") and loop.period_s > _LINK_IDLE_S
        bits = max(2 * bits, _CHIP_COUNT_BITS * may_idle) / loop.bus_share
    return ceil(round(bits / loop.period_s, 6))


def _duration_s(config: Config, cost: Cost, slack: bool = True) -> float:
    """Packs the steps into ticks as the loop does. `slack` is a tick for starting part way in."""
    period_s = config.loop.period_s
    budget_s = period_s * config.loop.bus_share
    ticks, used_s, repeats = int(slack), 0.0, repeats_late_frames(config)
    for step in cost:
        if isinstance(step, Wait):
            ticks, used_s = ticks + floor((used_s + step.duration_s) / period_s) + 1, 0.0
            continue
        wire_s = step / config.monitor.speed_hz
        if used_s and used_s + wire_s > budget_s:
            ticks, used_s = ticks + 1 + floor(used_s / period_s), wire_s * repeats
        used_s += wire_s
    return ticks * period_s
