"""The cell monitor and its thermistors."""

from bisect import bisect_left
from math import log
from typing import Annotated, Literal

from msgspec import Meta

from bmsd.config.schema.base import NotNegative, Positive, Section
from bmsd.config.schema.front_end import FrontEnd
from bmsd.config.schema.pins import Pin

ZERO_C_K = 273.15

Chip = Literal[
    "max11068",
    "ltc6802-1",
    "ltc6802-2",
    "ltc6804-1",
    "ltc6804-2",
    "ltc6811-1",
    "ltc6811-2",
    "bq76pl536",
    "discrete",
    "ads1115",
]


class ThermistorPoint(Section, kw_only=True):
    temperature_c: Annotated[float, Meta(ge=-80, le=300)]
    resistance_ohm: Positive


class SteinhartHart(Section, kw_only=True):
    """1 / kelvin = a + b ln(R) + c ln(R)³, with R in ohms."""

    a: float
    b: Positive
    c: Annotated[float, Meta(ge=0)]


class Thermistor(Section, kw_only=True):
    """An NTC below a bias resistor. Give `r25_ohm` and `beta_k`, `steinhart_hart` or `table`."""

    bias_ohm: Positive
    series_ohm: NotNegative | None = None
    """A fixed resistor between the NTC and the input."""
    r25_ohm: Positive | None = None
    beta_k: Annotated[float, Meta(ge=1000, le=10000)] | None = None
    steinhart_hart: SteinhartHart | None = None
    table: tuple[ThermistorPoint, ...] = ()
    """From cold to hot."""

    def per_kelvin(self, ohm: float) -> float:
        """One over the temperature at which the NTC has this resistance."""
        log_ohm, table = log(ohm), self.table
        if self.r25_ohm and self.beta_k:
            return 1 / (25 + ZERO_C_K) + (log_ohm - log(self.r25_ohm)) / self.beta_k
        if curve := self.steinhart_hart:
            return curve.a + curve.b * log_ohm + curve.c * log_ohm**3
        # Each span is a β curve of its own, and the outer ones go on past the table's ends.
        at = bisect_left(table, -log_ohm, 1, len(table) - 1, key=lambda p: -log(p.resistance_ohm))
        cold, hot = table[at - 1], table[at]
        share = (log_ohm - log(cold.resistance_ohm)) / log(hot.resistance_ohm / cold.resistance_ohm)
        cold_k, hot_k = cold.temperature_c + ZERO_C_K, hot.temperature_c + ZERO_C_K
        return (1 - share) / cold_k + share / hot_k


class Monitor(Section, kw_only=True):
    chip: Chip
    device: str
    speed_hz: Annotated[int, Meta(gt=0)]
    cells_per_chip: tuple[Annotated[int, Meta(ge=1)], ...] = ()
    """From the bottom. Left out, the cells are spread evenly over the fewest chips."""
    addresses: tuple[Annotated[int, Meta(ge=0, le=127)], ...] = ()
    """Of chips that are addressed by their pins, from the bottom. Left out: 0, 1, 2 and so on."""
    thermistors_per_chip: Annotated[int, Meta(ge=0, le=12)]
    thermistor: Thermistor | None = None
    """Required unless `thermistors_per_chip` is 0."""
    thermistor_multiplexer: bool = False
    """MAX11068: its GPIO pins select one of six pairs of thermistors."""
    scan_period_s: Annotated[float, Meta(ge=0, le=600)] = 0.0
    """The least time from one scan to the next."""
    settle_s: Annotated[float, Meta(ge=0, le=10)] = 0.005
    """How long balancing is off before a reading that counts."""
    open_wire_repeats: Annotated[int, Meta(ge=1, le=50)] = 2
    """Conversions with the test current on. Larger input capacitors need more."""
    allow_unverified_balancing: bool = False
    """MAX11068: closes balancing switches on hardware, though their registers are unconfirmed."""
    wake: Pin | None = None
    front_end: FrontEnd | None = None

    def chip_cells(self, cells: int) -> tuple[int, ...]:
        """How many cells each chip carries, from the bottom."""
        if self.cells_per_chip:
            return self.cells_per_chip
        chips = -(-cells // (6 if self.chip == "bq76pl536" else 12))
        return tuple(cells // chips + (chip < cells % chips) for chip in range(chips))

    def chip_addresses(self, chips: int) -> tuple[int, ...]:
        return self.addresses or tuple(range(chips))

    def pins(self) -> dict[str, Pin]:
        """The outputs that the driver sets, by role."""
        pins = {"monitor_wake": self.wake} if self.wake else {}
        return pins | (self.front_end.pins() if self.front_end else {})
