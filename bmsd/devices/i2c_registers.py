"""Chips with a register pointer, values sent high byte first, and no checksum."""

from bmsd.model.bus import BusError, I2cTransfer, Steps


class BadAnswer(BusError):
    """The chip answered, but not as it should. Nothing read in that step may be used."""


class Registers:
    def __init__(self, address: int) -> None:
        self._address = address

    def write(self, register: int, value: int) -> Steps[None]:
        yield I2cTransfer(self._address, bytes((register, value >> 8, value & 0xFF)))

    def read(self, register: int, size: int = 2, *, signed: bool = False) -> Steps[int]:
        answer = yield I2cTransfer(self._address, register.to_bytes(), size)
        if len(answer) != size:
            raise BadAnswer(f"register {register:#04x} gave {len(answer)} bytes, not {size}")
        return int.from_bytes(answer, "big", signed=signed)

    def read_result(self, register: int, size: int, last: int | None) -> Steps[int]:
        """Reads a signed result. One that is far from the `last` is the median of three reads.

        That outvotes a flipped high bit, and delays no real step.
        """
        first = yield from self.read(register, size, signed=True)
        if last is not None and abs(first - last) < 1 << (8 * size - 9):  # 0.4 % of full scale
            return first
        second = yield from self.read(register, size, signed=True)
        if second == first:
            return first
        third = yield from self.read(register, size, signed=True)
        return sorted((first, second, third))[1]
