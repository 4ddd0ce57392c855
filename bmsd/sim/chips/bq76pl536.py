"""An emulated stack of bq76PL536A chips."""

from functools import lru_cache
from math import inf

from bmsd.config.schema import Config
from bmsd.model.bus import BusError, SpiTransfer, Transfer
from bmsd.sim.chips.analogue import chip_spans, garble, sense_volts, thermistor_ratio
from bmsd.sim.chips.smbus_pec import smbus_pec
from bmsd.sim.harness import Harness, Trouble

_EVERYONE = 63
_ALERTS, _FAULTS, _OVER, _UNDER = 32, 33, 34, 35
_ADC, _IO, _SWITCHES, _TIMER, _CONVERT = 48, 49, 50, 51, 52
_UNLOCK, _ADDRESS, _RESET, _TEST_MODE, _PROGRAM = 58, 59, 60, 61, 63
_FUNCTION, _OVER_LEVEL, _OVER_DELAY, _UNDER_LEVEL, _UNDER_DELAY = 64, 66, 67, 68, 69
_FORCED = 16
_RESET_S = 0.0008
_FAST_TIMER = 0.9
# How long the capacitor of an open tap stays where a balancing switch has pulled it.
_TAP_HOLDS_S = 0.002

check_byte = lru_cache(maxsize=4096)(smbus_pec)  # most packets repeat


class Bq76pl536Chip:
    """Its EPROM is blank, and each balancing output has its MOSFET and resistor."""

    def __init__(self, config: Config, harness: Harness, index: int, cells: range) -> None:
        self._harness, self._monitor = harness, config.monitor
        self._index, self._cells = index, cells
        self.gpai_v = 0.0
        self._closed: set[int] = set()
        self._pulled: set[int] = set()
        self._pulled_until_s = -inf
        self._power_on()
        self.deaf_until_s = -inf

    @property
    def trouble(self) -> Trouble:
        chips = self._harness.chips
        return chips[self._index] if self._index < len(chips) else Trouble(silent=True)

    @property
    def address(self) -> int:
        return self.registers[_ADDRESS] & 63

    def _power_on(self) -> None:
        self.registers = bytearray(256)
        self.registers[_ALERTS], self.registers[_FAULTS] = 0x80, 0x08
        self._clearing = {_ALERTS: 0, _FAULTS: 0}
        self._pending: dict[int, int] = {}
        self._beyond_since_s: dict[tuple[int, int], float] = {}
        self._unlocked = False
        self._done_s = self._timer_ends_s = inf
        self.deaf_until_s = self._harness.now_s() + _RESET_S
        self._switch(0)

    def advance(self) -> None:
        """Runs the timers, which are cheap enough to follow on every packet."""
        trouble, now_s = self.trouble, self._harness.now_s()
        if trouble.reset:
            trouble.reset = False
            self._power_on()
        if trouble.overheated:
            self.registers[_ALERTS] |= 0x0C
            self.registers[_IO] |= 0x04
        if now_s >= self._done_s:
            for register, code in self._pending.items():
                self.registers[register : register + 2] = min(max(code, 0), 16383).to_bytes(2)
            self._done_s = inf
        if now_s >= self._timer_ends_s:
            self._timer_ends_s = inf
            self._switch(0)

    def protect(self) -> None:
        """The comparators, which watch the cells without the converter."""
        registers, now_s = self.registers, self._harness.now_s()
        if registers[_IO] & 4 or not self._cells:
            return
        volts = self._harness.cells_v[self._cells.start - 1 : self._cells.stop - 1]
        over_v = 2.0 + 0.05 * (registers[_OVER_LEVEL] & 63)
        under_v = 0.7 + 0.1 * (registers[_UNDER_LEVEL] & 31)
        if under_v <= min(volts) and max(volts) <= over_v:
            self._beyond_since_s.clear()
            return
        since_s, self._beyond_since_s = self._beyond_since_s, {}
        for flags, level, delay, bit, beyond in (
            (_OVER, _OVER_LEVEL, _OVER_DELAY, 1, [v > over_v for v in volts]),
            (_UNDER, _UNDER_LEVEL, _UNDER_DELAY, 2, [v < under_v for v in volts]),
        ):
            delay_s = (registers[delay] & 31) * (0.1 if registers[delay] >> 7 else 1e-4)
            for cell in range(len(volts)):
                if beyond[cell] and delay_s and not registers[level] >> 7:
                    self._beyond_since_s[flags, cell] = since_s.get((flags, cell), now_s)
                    if now_s - self._beyond_since_s[flags, cell] >= delay_s:
                        registers[flags] |= 1 << cell
                        registers[_FAULTS] |= bit

    def read(self, first: int, count: int) -> bytes:
        registers = self.registers
        registers[0] = (
            128 * bool(self.address)
            + 64 * bool(registers[_FAULTS])
            + 32 * bool(registers[_ALERTS])
            + 2 * (self._timer_ends_s != inf)
            + (self._done_s == inf)
        )
        return bytes(registers[first : first + count]).ljust(count, b"\0")

    def write(self, register: int, value: int) -> None:
        unlocked, self._unlocked = self._unlocked, register == _UNLOCK and value == 0x35
        if register in (_TEST_MODE, _PROGRAM):
            raise AssertionError(f"a write to register {register:#04x} can destroy the chip")
        if register in self._clearing:
            self._write_flags(register, value)
        elif register == _RESET and value == 0xA5:
            self._power_on()
        elif register == _CONVERT and value & 1:
            self._convert()
        elif register == _ADDRESS:
            self.registers[register] = 128 + value % 64 if value % 64 else 0
        elif register == _SWITCHES:
            self._write_switches(value & 63)
        elif register in (_ADC, _IO, _TIMER) or (unlocked and _FUNCTION <= register < 76):
            self.registers[register] = value

    def _write_flags(self, register: int, value: int) -> None:
        """A flag clears when it is written as 1 and then as 0. FORCE is a plain bit."""
        cleared, self._clearing[register] = self._clearing[register] & ~value, value
        self.registers[register] = self.registers[register] & ~cleared & ~_FORCED | value & _FORCED
        if register == _FAULTS:
            for bit, flags in ((1, _OVER), (2, _UNDER)):
                if cleared & bit:
                    self.registers[flags] = 0

    def _write_switches(self, mask: int) -> None:
        timer = self.registers[_TIMER]
        if not mask:
            self._timer_ends_s = inf
        elif not self.registers[_SWITCHES] and timer & 63:
            duration_s = (timer & 63) * (60 if timer >> 7 else 1)
            self._timer_ends_s = self._harness.now_s() + _FAST_TIMER * duration_s
        self.registers[_SWITCHES] = mask
        self._switch(mask if self._timer_ends_s != inf else 0)

    def _switch(self, mask: int) -> None:
        if self._closed:
            self._pulled = self._closed
            self._pulled_until_s = self._harness.now_s() + _TAP_HOLDS_S
        self._closed = {cell for bit, cell in enumerate(self._cells) if mask >> bit & 1}
        self._harness.bleeding.difference_update(self._cells)
        self._harness.bleeding.update(self._closed)

    def _convert(self) -> None:
        harness, control = self._harness, self.registers[_ADC]
        if self.registers[_IO] & 4:
            return
        volts = self._cells_v()
        brick_v = sum(harness.cells_v[self._cells.start - 1 : self._cells.stop - 1])
        if self.trouble.converter_broken:
            volts = [0.9 * value for value in volts]
        count = (control & 7) + 1 if control & 7 < 6 else 1
        volts = (volts + [0.0] * 6)[:count]
        self._pending = {3 + 2 * n: round(value / 6.25 * 16383) for n, value in enumerate(volts)}
        if control & 8:
            is_brick = self.registers[_FUNCTION] & 16
            self._pending[1] = round(16383 * (brick_v / 33.333 if is_brick else self.gpai_v / 2.5))
        for pin, (scale, offset) in enumerate(((33046, 2), (33068, 9))):
            if control >> 4 + pin & 1:
                self._pending[15 + 2 * pin] = round(self._thermistor_share(pin) * scale - offset)
        warm_up_s = 0 if control & 64 else 500e-6
        self._done_s = harness.now_s() + warm_up_s + 6e-6 * (len(self._pending) + 1)

    def _cells_v(self) -> list[float]:
        harness = self._harness
        volts = sense_volts(harness, self._cells)
        if harness.open_taps and not self._closed and harness.now_s() < self._pulled_until_s:
            for above, tap in enumerate(self._cells[:-1], 1):
                both_v = volts[above - 1] + volts[above]
                if tap in harness.open_taps and {tap, tap + 1} & self._pulled:
                    volts[above - 1] = 0.0 if tap in self._pulled else both_v
                    volts[above] = both_v - volts[above - 1]
        return volts

    def _thermistor_share(self, pin: int) -> float:
        """From REG50: the thermistor, RT, the pin and RB. By default each is half the bias."""
        fitted = self._monitor.thermistors_per_chip
        if pin >= fitted or not self.registers[_IO] >> pin & 1:
            return 0.0
        sensor = self._index * fitted + pin + 1
        thermistor = self._monitor.thermistor
        share = 1 - thermistor_ratio(self._harness, thermistor, sensor)
        return share / 2 if thermistor and thermistor.series_ohm is None else share


class Bq76pl536Stack:
    def __init__(self, config: Config, harness: Harness) -> None:
        self._harness = harness
        self.chips = [
            Bq76pl536Chip(config, harness, index, cells)
            for index, cells in enumerate(chip_spans(config, harness))
        ]

    def advance(self) -> None:
        for chip in self.chips:
            chip.advance()
            chip.protect()

    def transfer(self, transfer: Transfer) -> bytes:
        if not isinstance(transfer, SpiTransfer):
            raise BusError("not an SPI transfer")
        packet, answer = transfer.write, b""
        if len(packet) >= 4:
            address, is_write = divmod(packet[0], 2)
            for chip in self._selected(address):
                if is_write and packet[3] == check_byte(packet[:3]):
                    chip.write(packet[1], packet[2])
                elif is_write:
                    chip.registers[_FAULTS] |= 4
                elif address != _EVERYONE:
                    data = chip.read(packet[1], packet[2])
                    data += bytes([check_byte(packet[:3] + data)])
                    answer = garble(self._harness, chip.trouble, data)
        return (bytes(3) + answer).ljust(len(packet), b"\xff")[: len(packet)]

    def _selected(self, address: int) -> list[Bq76pl536Chip]:
        """Chip select climbs the stack only as far as the first chip without an address."""
        selected, now_s = [], self._harness.now_s()
        for chip in self.chips:
            chip.advance()
            if chip.trouble.silent or now_s < chip.deaf_until_s:
                break
            own = chip.address
            if address in (own, _EVERYONE):
                selected.append(chip)
            if own in (0, address):
                break
        return selected
