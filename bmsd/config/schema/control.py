"""Charging, balancing, storage mode and commands."""

from typing import Annotated, Literal

from msgspec import Meta

from bmsd.config.schema.base import Delay, Fraction, NotNegative, Positive, Section
from bmsd.config.schema.limits import Celsius
from bmsd.config.schema.pins import Pin

# Compensation is specified near room temperature; it is held beyond these.
COMPENSATED_FROM_C, COMPENSATED_TO_C = 0.0, 50.0


class Charging(Section, kw_only=True):
    current_a: Positive
    cell_v: Positive
    """The constant-voltage (absorption) level of the highest cell, at 25 °C."""
    tail_a: Positive
    tail_s: Positive
    restart_v: Positive
    """A finished charge starts again when the highest cell falls below this."""
    float_v: Positive | None = None
    max_absorption_s: Positive | None = None
    compensation_v_per_c: Annotated[float, Meta(ge=-0.05, le=0)] = 0.0
    max_soc: Fraction | None = None
    """The charger ends here, to keep room for braking."""


class Stage(Section, kw_only=True):
    """The buck-boost stage between two neighbours, by the direction that each MOSFET moves."""

    up: Pin
    down: Pin


class Balancing(Section, kw_only=True):
    mode: Literal["passive", "active"]
    from_v: Positive
    """No cell gives charge below this."""
    spread_v: Positive
    """Balancing starts above this spread, and ends at half of it."""
    max_temperature_c: Celsius
    max_discharge_a: NotNegative
    """Under more load than this, the spread shows resistance and not charge."""
    stages: tuple[Stage, ...] = ()
    inductance_h: Positive | None = None


class StorageMode(Section, kw_only=True):
    idle_s: Positive
    scan_period_s: Annotated[float, Meta(gt=0, le=86400)]


class Controller(Section, kw_only=True):
    source: Literal["can", "modbus"]
    timeout_s: Delay
    on_timeout: Literal["disconnect", "inhibit_charge"]


class Commands(Section, kw_only=True):
    connect_at_start: bool = True
    controller: Controller | None = None
