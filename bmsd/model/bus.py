"""The steps that a driver asks for, and the board that carries them out."""

from collections.abc import Generator
from typing import Any, Literal, Protocol, TypeAlias, TypeVar, final

from msgspec import Struct


class BusSpec(Struct, frozen=True):
    kind: Literal["i2c", "spi"]
    device: str
    speed_hz: int
    spi_mode: int = 0


class I2cTransfer(Struct, frozen=True, gc=False):
    """A write, then after a repeated start a read. Answered with the bytes read."""

    address: int
    write: bytes
    read_size: int = 0

    def wire_bits(self) -> int:
        return 9 * (1 + len(self.write) + (1 + self.read_size if self.read_size else 0)) + 2


class SpiTransfer(Struct, frozen=True, gc=False):
    """One full-duplex frame under one chip select. Answered with as many bytes."""

    write: bytes

    def wire_bits(self) -> int:
        return 8 * len(self.write)


@final
class SetPin(Struct, frozen=True, gc=False):
    """Drives the output of this role at once. Answered with None."""

    role: str
    on: bool


@final
class Wait(Struct, frozen=True, gc=False):
    """Resumes in a later tick, once this time has passed. Answered with the time."""

    duration_s: float = 0.0


@final
class Now(Struct, frozen=True, gc=False):
    """Answered at once with the time."""


Transfer: TypeAlias = I2cTransfer | SpiTransfer
Step: TypeAlias = Transfer | SetPin | Wait | Now
_Result = TypeVar("_Result")
Steps: TypeAlias = Generator[Step, Any, _Result]


class BusError(Exception):
    """A transfer failed. It is thrown into the driver at the step that asked for it."""


class Bus(Protocol):
    def transfer(self, transfer: Transfer) -> bytes: ...


class Pins(Protocol):
    """The lines of `bmsd.config.wiring`, by role. "On" is the active level; all start off."""

    def write(self, role: str, on: bool) -> None:
        """For a PWM pin, on is its configured duty and off is a duty of zero."""

    def read(self, role: str) -> bool: ...


class Clock(Protocol):
    def now_s(self) -> float:
        """Monotonic seconds since the clock was made."""

    def sleep_until(self, time_s: float) -> None: ...


class Board(Protocol):
    """Real or simulated: all that `--simulate` swaps."""

    @property
    def clock(self) -> Clock: ...

    @property
    def pins(self) -> Pins: ...

    def open_bus(self, spec: BusSpec) -> Bus:
        """Devices on one bus share one object."""

    def close(self) -> None:
        """Turns every output off, then releases the pins and buses."""
