"""What to force on the pack, and which limits it is then beyond."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import inf
from statistics import mode

from bmsd.config.schema import Config
from bmsd.model.reasons import Reason
from bmsd.sim.steps import Force, Step
from bmsd.tools.verify.bench import Way
from bmsd.tools.verify.resolution import margin_c, margin_v

SIGN: dict[Way, int] = {"charge": 1, "discharge": -1}
PLAUSIBLE_C = (-45.0, 130.0)


@dataclass(frozen=True)
class Condition:
    cells_v: tuple[float, ...]
    temperatures_c: tuple[float, ...]
    current_a: float = 0.0

    def steps(self) -> list[Step]:
        volts, degrees = self.cells_v, self.temperatures_c
        most_v, most_c = mode(volts), mode(degrees) if degrees else None
        forces = [Force(voltage_v=most_v, temperature_c=most_c)]
        forces += [Force(voltage_v=v, cell=n) for n, v in enumerate(volts, 1) if v != most_v]
        forces += [
            Force(temperature_c=c, sensor=n) for n, c in enumerate(degrees, 1) if c != most_c
        ]
        flow = Step(force=Force(current_a=self.current_a)) if self.current_a else None
        return [*(Step(force=force) for force in forces), flow or Step(release="current")]


@dataclass(frozen=True)
class Limit:
    """A voltage or temperature limit, in the config's own numbers."""

    key: str
    reason: Reason
    way: Way
    side: int
    """1 if more is worse, else -1."""
    unit: str
    reduce: float
    stop: float
    release: float
    fault: float | None
    delay_s: float

    @property
    def part(self) -> str:
        """What a value of this limit is measured on: "cell", "sensor", or "" for the pack."""
        return self.reason.subject


def limits_of(config: Config) -> Iterator[Limit]:
    rows: tuple[tuple[str, Reason, Way, int], ...] = (
        ("cell_high", Reason.CELL_OVER_VOLTAGE, "charge", 1),
        ("cell_low", Reason.CELL_UNDER_VOLTAGE, "discharge", -1),
        ("pack_high", Reason.PACK_OVER_VOLTAGE, "charge", 1),
        ("pack_low", Reason.PACK_UNDER_VOLTAGE, "discharge", -1),
        ("charge_hot", Reason.OVER_TEMPERATURE, "charge", 1),
        ("charge_cold", Reason.UNDER_TEMPERATURE, "charge", -1),
        ("discharge_hot", Reason.OVER_TEMPERATURE, "discharge", 1),
        ("discharge_cold", Reason.UNDER_TEMPERATURE, "discharge", -1),
    )
    for key, reason, way, side in rows:
        if section := getattr(config.limits, key):
            suffix, unit = ("c", "°C") if reason.subject == "sensor" else ("v", "V")
            reduce, stop, release, fault = (
                getattr(section, f"{level}_{suffix}")
                for level in ("reduce", "stop", "release", "fault")
            )
            yield Limit(key, reason, way, side, unit, reduce, stop, release, fault, section.delay_s)


@lru_cache(maxsize=4)
def healthy(config: Config) -> Condition:
    """Well within every limit, and short of a finished charge."""
    cells, rest_shift_v = config.pack.cells, _shift_v(config, 0.0)

    def middle(unit: str, most: float = inf) -> float:
        edges: dict[tuple[str, int], list[float]] = {}
        for limit in limits_of(config):
            scale = 1 if limit.part else cells
            shift = rest_shift_v if limit.key == "cell_low" else 0.0
            if limit.unit == unit:
                gentle = edges.setdefault(("gentle", limit.side), [])
                gentle += [limit.reduce / scale + shift, limit.release / scale]
                edges.setdefault(("stop", limit.side), []).append(limit.stop / scale + shift)
        for level, ceiling in (("gentle", most), ("gentle", inf), ("stop", inf)):
            low, high = max(edges[level, -1]), min(*edges[level, 1], ceiling)
            if low < high:
                break
        return (low + high) / 2

    cell_v = middle("V", config.charging.restart_v)
    return Condition((cell_v,) * cells, (middle("°C"),) * config.temperature_count)


def ordinary_a(config: Config, way: Way) -> float:
    """A current that is seen to flow, and is within every limit."""
    limit = config.limits.charge_current if way == "charge" else config.limits.discharge_current
    return (config.limits.forbidden_current.above_a + limit.continuous_a) / 2


def stop_level(config: Config, limit: Limit, current_a: float) -> float:
    return limit.stop + (_shift_v(config, current_a) if limit.key == "cell_low" else 0.0)


def fault_level(config: Config, limit: Limit, current_a: float) -> float | None:
    """A temperature's own level applies while current flows its way; else the wider one."""
    flowing = SIGN[limit.way] * current_a > config.limits.forbidden_current.above_a
    if limit.part != "sensor" or flowing:
        return limit.fault
    twins = (other for other in limits_of(config) if other.reason is limit.reason)
    return limit.side * max(limit.side * (twin.fault or 0.0) for twin in twins)


def beyond(config: Config, condition: Condition, level: str) -> list[Limit]:
    """The limits whose "stop" or "fault" level the condition passes, or is too near to tell."""
    found = []
    for limit in limits_of(config):
        values = {
            "cell": condition.cells_v,
            "sensor": condition.temperatures_c,
            "": (sum(condition.cells_v),),
        }[limit.part]
        edge = (stop_level if level == "stop" else fault_level)(config, limit, condition.current_a)
        if values and edge is not None:
            worst = max(limit.side * value for value in values)
            if worst > limit.side * edge - margin(config, limit, edge) / 2:
                found.append(limit)
    return found


def margin(config: Config, limit: Limit, level: float) -> float:
    """How far from a level a value must be for its side to be certain."""
    if limit.part == "sensor":
        return margin_c(config, level)
    return margin_v(config) * (1 if limit.part else config.pack.cells)


def places(count: int) -> list[int]:
    """The first, a middle one and the last."""
    return sorted({1, (count + 1) // 2, count}) if count else []


def _shift_v(config: Config, current_a: float) -> float:
    table, rate_c = config.limits.cell_low_by_rate, -current_a / config.pack.capacity_ah
    if not table:
        return 0.0
    shift_v = table[0].shift_v
    for low, high in pairwise(table):
        share = (rate_c - low.rate_c) / (high.rate_c - low.rate_c)
        shift_v += min(max(share, 0.0), 1.0) * (high.shift_v - low.shift_v)
    return shift_v
