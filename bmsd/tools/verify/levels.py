"""The trials of the voltage and temperature limits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from bmsd.config.schema import Config
from bmsd.model.command import Action
from bmsd.sim.steps import Step
from bmsd.tools.verify import conditions, expect
from bmsd.tools.verify.bounds import Bounds
from bmsd.tools.verify.conditions import SIGN, Condition, Limit, beyond, healthy, places
from bmsd.tools.verify.expect import NO_FAULT, OTHER, RUNNING, Expect
from bmsd.tools.verify.resolution import ceiling_v
from bmsd.tools.verify.trial import Check, Result, Trial, not_shown

RESET = Step(command=Action.RESET)


def trials(config: Config) -> Iterator[Trial | Result]:
    for limit in conditions.limits_of(config):
        count = {"cell": config.pack.cells, "sensor": config.temperature_count, "": 1}[limit.part]
        if not count:
            yield not_shown(limit.key, "every level", "the config has no thermistor")
        for number in places(count):
            probe = Probe(config, limit, number)
            yield _first_that_runs([probe, *_at_each_rate(probe)], thorough=number == 1)
            yield from _faults(probe, thorough=number == 1)
        if limit.key == "cell_low":
            yield from _rates(Probe(config, limit, 1))


@dataclass(frozen=True)
class Probe:
    """Moves one cell, one sensor or the whole pack against one limit."""

    config: Config
    limit: Limit
    number: int
    current_a: float = 0.0

    @property
    def index(self) -> int | None:
        return self.number if self.limit.part else None

    @property
    def stop(self) -> float:
        return conditions.stop_level(self.config, self.limit, self.current_a)

    @property
    def bound_s(self) -> float:
        bounds = Bounds.of(self.config)
        return self.limit.delay_s + bounds.scan_s + bounds.tick_s

    def past(self, level: float, margins: float = 1) -> float:
        return level + margins * self.limit.side * conditions.margin(self.config, self.limit, level)

    def inside(self, level: float) -> float:
        return self.past(level, -1)

    def at(self, value: float) -> Condition:
        rest = replace(healthy(self.config), current_a=self.current_a)
        cells_v, temperatures_c = list(rest.cells_v), list(rest.temperatures_c)
        if self.limit.part:
            (cells_v if self.limit.part == "cell" else temperatures_c)[self.number - 1] = value
        else:
            cells_v = [value / len(cells_v)] * len(cells_v)
        return Condition(tuple(cells_v), tuple(temperatures_c), self.current_a)

    def name(self, value: float) -> str:
        part, unit = self.limit.part, self.limit.unit
        digits = {"cell": 3, "sensor": 1, "": 2}[part]
        where = f"{part} {self.number}" if part else "pack"
        flow = f", {self.current_a:+.3g} A" if self.current_a else ""
        return f"{where} at {value:.{digits}f} {unit}{flow}"

    def reaches(self, value: float, wanted: Expect, earliest_s: float | None = None) -> Check:
        earliest_s = self.limit.delay_s if earliest_s is None else earliest_s
        return Check(self.name(value), self.at(value).steps(), wanted, self.bound_s, earliest_s)

    def stays(self, value: float, wanted: Expect) -> Check:
        return replace(self.reaches(value, wanted), holds=True)

    def unseen(self, value: float) -> str:
        """Why the front end cannot measure this, if so."""
        if self.limit.part == "sensor":
            coldest_c, hottest_c = conditions.PLAUSIBLE_C
            plausible = coldest_c < self.past(value, 0.5) < hottest_c
            return "" if plausible else "it is too near what reads as a broken thermistor"
        for cell, cell_v in enumerate(self.at(value).cells_v, 1):
            if cell_v >= (top_v := ceiling_v(self.config, cell)):
                return f"cell {cell} saturates at {top_v:.2f} V, which is a stop and no fault"
        return ""


def _at_each_rate(probe: Probe) -> list[Probe]:
    """A load moves `cell_low`'s stop, which can uncover `pack_low`'s."""
    config = probe.config
    if probe.limit.way != "discharge" or probe.limit.unit != "V" or not config.current_sensors:
        return []
    limit = config.limits.discharge_current
    currents_a = (row.rate_c * config.pack.capacity_ah for row in config.limits.cell_low_by_rate)
    return [replace(probe, current_a=-a) for a in currents_a if a <= limit.continuous_a]


def _rates(probe: Probe) -> Iterator[Trial | Result]:
    loaded = _at_each_rate(probe)
    for each in loaded:
        yield replace(_stop(each, thorough=False), subject="cell_low_by_rate")
    for row in probe.config.limits.cell_low_by_rate[len(loaded) :]:
        why = "it is above continuous_a" if probe.config.current_sensors else "no current sensor"
        yield not_shown("cell_low_by_rate", f"{row.rate_c:g}C", why)


def _first_that_runs(probes: list[Probe], *, thorough: bool) -> Trial | Result:
    tried = [_stop(probe, thorough=thorough and not probe.current_a) for probe in probes]
    return next((each for each in tried if isinstance(each, Trial)), tried[0])


def _stop(probe: Probe, *, thorough: bool) -> Trial | Result:
    config, limit, way = probe.config, probe.limit, probe.limit.way
    value = probe.past(probe.stop)
    stops, faults = (beyond(config, probe.at(value), level) for level in ("stop", "fault"))
    faults.sort(key=lambda other: other != limit)
    rivals = [f"the {other.key} fault" for other in faults]
    rivals += [f"the {other.key} stop" for other in stops if other.way == way and other != limit]
    if rivals:
        return not_shown(limit.key, f"stop: {probe.name(value)}", f"{rivals[0]} acts by then")
    stopped = expect.stopped(way, limit.reason, probe.index, flowing=bool(probe.current_a))
    if all(other.way == way for other in stops):
        stopped &= expect.usable(OTHER[way])
    stop = probe.reaches(value, stopped)
    if not config.current_sensors:  # a current that cannot be seen to fall gets the whole grace
        grace_s = config.limits.forbidden_current.grace_s + Bounds.of(config).tick_s
        stop = replace(stop, bound_s=stop.bound_s + grace_s)
    if why := probe.unseen(value):
        if limit.part != "cell":
            return not_shown(limit.key, f"stop: {probe.name(value)}", why)
        return Trial(limit.key, [stop])  # saturation must stop it too
    checks = [probe.stays(probe.inside(probe.stop), expect.usable(way)), stop]
    if not thorough:
        return Trial(limit.key, checks)
    return Trial(limit.key, [*_reduce(probe), *checks, *_release(probe)])


def _reduce(probe: Probe) -> Iterator[Check]:
    limit = probe.limit
    band = limit.stop - limit.reduce
    value = probe.stop - band / 2
    share = (probe.stop - probe.inside(value)) / band
    if share < 1:
        current = getattr(probe.config.limits, f"{limit.way}_current")
        most_a = share * (current.peak.current_a if current.peak else current.continuous_a)
        wanted = expect.limited(limit.way, most_a) & expect.warned(limit.reason)
        yield Check(
            probe.name(value), probe.at(value).steps(), wanted, probe.bound_s - limit.delay_s
        )


def _release(probe: Probe) -> Iterator[Check]:
    limit = probe.limit
    yield probe.stays(probe.past(limit.release), expect.zero_limit(limit.way))
    released = probe.reaches(probe.inside(limit.release), expect.usable(limit.way))
    yield replace(released, bound_s=released.bound_s + Bounds.of(probe.config).closing_s)


def _faults(probe: Probe, *, thorough: bool) -> Iterator[Trial | Result]:
    config, limit = probe.config, probe.limit
    parked = conditions.fault_level(config, limit, 0.0)
    if limit.fault is None or parked is None:
        return
    if parked == limit.fault:
        yield _fault(probe, limit.fault, thorough=thorough)
        return
    # The narrower of two temperature faults applies only to a current in its own direction.
    if not config.current_sensors:
        stimulus = f"fault: {probe.name(probe.past(limit.fault))}"
        yield not_shown(limit.key, stimulus, "with no current sensor, only the wider fault applies")
        return
    current_a = SIGN[limit.way] * conditions.ordinary_a(config, limit.way)
    yield _fault(replace(probe, current_a=current_a), limit.fault, thorough=thorough)
    if thorough and not beyond(config, probe.at(probe.past(limit.fault)), "fault"):
        yield Trial(limit.key, [probe.stays(probe.past(limit.fault), NO_FAULT)])


def _fault(probe: Probe, level: float, *, thorough: bool) -> Trial | Result:
    config, limit, value = probe.config, probe.limit, probe.past(level)
    faults = beyond(config, probe.at(value), "fault")
    rivals = [other for other in faults if other.reason is not limit.reason]
    why = probe.unseen(value) or (f"the {rivals[0].key} fault acts by then" if rivals else "")
    if why:
        return not_shown(limit.key, f"fault: {probe.name(value)}", why)
    faulted = expect.faulted(limit.reason, index=probe.index)
    checks = [probe.reaches(value, faulted, min(other.delay_s for other in faults))]
    # A current that went on through the stop, just inside the fault, would be a fault itself.
    if not probe.current_a and not beyond(config, probe.at(probe.inside(level)), "fault"):
        checks.insert(0, probe.stays(probe.inside(level), NO_FAULT))
    if thorough and not probe.current_a:
        bounds = Bounds.of(config)
        longest_s = max(other.delay_s for other in beyond(config, probe.at(value), "stop"))
        settled_s = 2 * longest_s + bounds.scan_s + 2 * bounds.tick_s
        latched = replace(faulted, text="still latched")
        checks += [
            Check("reset while it lasts", [RESET], latched, 3 * bounds.tick_s, holds=True),
            Check("healthy again", healthy(config).steps(), latched, settled_s, holds=True),
            Check("reset", [RESET], RUNNING, bounds.closing_s),
        ]
    return Trial(limit.key, checks)
