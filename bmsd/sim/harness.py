"""The wires between the model pack and the emulated chips."""

from collections.abc import Callable
from itertools import repeat
from random import Random
from typing import Protocol

from msgspec import Struct, field

from bmsd.model.bus import Transfer


class Trouble(Struct):
    """What is wrong with one chip."""

    silent: bool = False
    """It does not answer, nor do chips that are reached through it."""
    stuck_low: bool = False
    """The data line reads all zeros."""
    corrupt_share: float = 0.0
    """The share of its replies with one bit flipped."""
    reset: bool = False
    """It goes through a power-on reset once; the emulator then clears this."""
    overheated: bool = False
    converter_broken: bool = False
    """Its self-tests fail."""


MISSING = repeat(Trouble(silent=True))
"""For the chips that are off the bus: their timers still run."""


class Harness(Struct):
    """The pack writes the analogue values; the emulators read them and write `bleeding`."""

    now_s: Callable[[], float]
    cells_v: list[float]
    """At the cells' own terminals, cell 1 first."""
    temperatures_c: list[float]
    chips: list[Trouble]
    """One for each monitor chip that is really there, from the bottom."""
    currents_a: dict[str, float] = {}
    """By branch (pack, charger, load), each positive towards the cells."""
    load_v: float = 0.0
    sensors: Trouble = field(default_factory=Trouble)
    """Applies to the current and load-voltage sensors."""
    pins: dict[str, bool] = {}
    """By role, outputs and inputs alike. A missing one is off."""
    bleeding: set[int] = set()
    """The cells, from 1, whose balancing switch is closed right now."""
    open_taps: set[int] = set()
    """Tap n is the top of cell n; tap 0 is the negative end."""
    thermistor_ohm: dict[int, float] = {}
    """Overrides a sensor, from 1: 0 for a short, infinity for an open one."""
    lead_drop_v: float = 0.0
    """How much lower a cell reads while it is bled."""
    noise_v: float = 0.0
    """The standard deviation of each cell reading."""
    random: Random = field(default_factory=lambda: Random(0))


class Emulator(Protocol):
    """Everything on one bus, made from the `Config` and a `Harness`."""

    def transfer(self, transfer: Transfer) -> bytes:
        """Raises BusError where the kernel would."""

    def advance(self) -> None:
        """Follows the pins and runs the chips' own timers up to now. Called every tick."""
