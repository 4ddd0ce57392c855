"""An I2C bus of emulated chips that each have a register pointer."""

from collections.abc import Callable
from random import Random
from typing import Protocol

from bmsd.model.bus import BusError, I2cTransfer, Transfer
from bmsd.sim.chips.analogue import flip_bit
from bmsd.sim.harness import Trouble


class RegisterChip(Protocol):
    def power_on(self) -> None: ...

    def store(self, pointer: int, word: int) -> None: ...

    def fetch(self, pointer: int) -> bytes: ...


def quantise(value: float, step: float, bits: int) -> int:
    """The nearest signed code, clipped as a converter clips."""
    top = 1 << (bits - 1)
    return round(max(-top, min(top - 1, value / step)))


class RegisterBus:
    """An `Emulator`. An address with no chip gives no acknowledge."""

    def __init__(
        self, chips: dict[int, RegisterChip], trouble: Callable[[], Trouble], random: Random
    ) -> None:
        self.chips = chips
        self._trouble, self._random = trouble, random
        self._pointers: dict[int, int] = {}

    def advance(self) -> None:
        trouble = self._trouble()
        if trouble.reset:
            trouble.reset = False
            self.power_on()

    def power_on(self) -> None:
        self._pointers.clear()
        for chip in self.chips.values():
            chip.power_on()

    def transfer(self, transfer: Transfer) -> bytes:
        if not isinstance(transfer, I2cTransfer):
            raise BusError("not an I2C transfer")
        trouble, size = self._trouble(), transfer.read_size
        if trouble.stuck_low:
            return bytes(size)
        chip = self.chips.get(transfer.address)
        if chip is None or trouble.silent:
            raise BusError(f"no acknowledge from {transfer.address:#04x}")
        if transfer.write:
            self._pointers[transfer.address] = transfer.write[0]
        pointer = self._pointers.get(transfer.address, 0)
        if len(transfer.write) >= 3:
            chip.store(pointer, 256 * transfer.write[1] + transfer.write[2])
        if not size:
            return b""
        answer = chip.fetch(pointer).ljust(size, b"\xff")[:size]
        if trouble.corrupt_share and self._random.random() < trouble.corrupt_share:
            return flip_bit(answer, self._random.randrange(8 * size))
        return answer
