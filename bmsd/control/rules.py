"""The config's limits as rows, so that one piece of code judges them all."""

from math import inf
from typing import Literal

from msgspec import Struct

from bmsd.config.schema import Config
from bmsd.config.schema.limits import CellLimit, CurrentLimit, PackLimit, TemperatureLimit
from bmsd.model.reasons import Reason

Quantity = Literal["cell_max", "cell_min", "pack", "temp_max", "temp_min", "current"]
HIGH, LOW = 1.0, -1.0
CHARGE, DISCHARGE = 1.0, -1.0


class Row(Struct, frozen=True, gc=False):
    """One limit. Each level is multiplied by `sign`, so that more always means worse."""

    key: str
    reason: Reason
    quantity: Quantity
    sign: float
    reduce: float
    stop: float
    release: float
    fault: float
    fault_at_rest: float
    """Applies while no current flows in this row's direction."""
    delay_s: float
    fault_delay_s: float
    release_s: float


class Direction(Struct, frozen=True):
    sign: float
    """The sign of the pack's current in this direction."""
    current: CurrentLimit
    rows: tuple[Row, ...]

    @property
    def over_current(self) -> Reason:
        return Reason.CHARGE_OVER_CURRENT if self.sign == CHARGE else Reason.DISCHARGE_OVER_CURRENT


class Rules(Struct, frozen=True):
    config: Config
    charge: Direction
    discharge: Direction
    has_temperatures: bool
    shared_contactor: bool


_latest: Rules | None = None


def rules_of(config: Config) -> Rules:
    """Remembers the latest, as the config is frozen and this is asked on every tick."""
    global _latest
    rules = _latest
    if rules is None or rules.config is not config:
        rules = _latest = _build(config)
    return rules


def _build(config: Config) -> Rules:
    limits, why = config.limits, Reason
    # A pack parked in the cold must not latch a fault for a charge that is not happening.
    hot_c = max(limits.charge_hot.fault_c, limits.discharge_hot.fault_c)
    cold_c = min(limits.charge_cold.fault_c, limits.discharge_cold.fault_c)
    charge = (
        *_voltage("cell_high", limits.cell_high, why.CELL_OVER_VOLTAGE, "cell_max", HIGH),
        *_voltage("pack_high", limits.pack_high, why.PACK_OVER_VOLTAGE, "pack", HIGH),
        _temperature("charge_hot", limits.charge_hot, HIGH, hot_c),
        _temperature("charge_cold", limits.charge_cold, LOW, cold_c),
        _current("charge_current", limits.charge_current, why.CHARGE_OVER_CURRENT, CHARGE),
    )
    discharge = (
        *_voltage("cell_low", limits.cell_low, why.CELL_UNDER_VOLTAGE, "cell_min", LOW),
        *_voltage("pack_low", limits.pack_low, why.PACK_UNDER_VOLTAGE, "pack", LOW),
        _temperature("discharge_hot", limits.discharge_hot, HIGH, hot_c),
        _temperature("discharge_cold", limits.discharge_cold, LOW, cold_c),
        _current(
            "discharge_current", limits.discharge_current, why.DISCHARGE_OVER_CURRENT, DISCHARGE
        ),
    )
    return Rules(
        config,
        Direction(CHARGE, limits.charge_current, charge),
        Direction(DISCHARGE, limits.discharge_current, discharge),
        has_temperatures=config.temperature_count > 0,
        shared_contactor=config.switches.contactor is not None,
    )


def _voltage(
    key: str, limit: CellLimit | PackLimit | None, reason: Reason, quantity: Quantity, sign: float
) -> tuple[Row, ...]:
    if limit is None:
        return ()
    fault = inf if limit.fault_v is None else sign * limit.fault_v
    levels = sign * limit.reduce_v, sign * limit.stop_v, sign * limit.release_v, fault, fault
    delays_s = limit.delay_s, limit.delay_s, limit.delay_s
    return (Row(key, reason, quantity, sign, *levels, *delays_s),)


def _temperature(key: str, limit: TemperatureLimit, sign: float, fault_at_rest_c: float) -> Row:
    return Row(
        key,
        Reason.OVER_TEMPERATURE if sign == HIGH else Reason.UNDER_TEMPERATURE,
        "temp_max" if sign == HIGH else "temp_min",
        sign,
        reduce=sign * limit.reduce_c,
        stop=sign * limit.stop_c,
        release=sign * limit.release_c,
        fault=sign * limit.fault_c,
        fault_at_rest=sign * fault_at_rest_c,
        delay_s=limit.delay_s,
        fault_delay_s=limit.delay_s,
        release_s=limit.delay_s,
    )


def _current(key: str, limit: CurrentLimit, reason: Reason, sign: float) -> Row:
    return Row(
        key,
        reason,
        "current",
        sign,
        reduce=limit.peak.current_a if limit.peak else limit.continuous_a,
        stop=limit.stop_a,
        release=limit.continuous_a,
        fault=limit.fault_a,
        fault_at_rest=limit.fault_a,
        delay_s=limit.delay_s,
        fault_delay_s=limit.fault_delay_s,
        release_s=limit.retry_s,
    )
