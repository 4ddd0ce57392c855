"""The LTC6802-2 (addressed) and LTC6802-1 (chained), on SPI."""

from collections.abc import Iterator
from itertools import accumulate
from math import isnan, nan
from statistics import median_low

from bmsd.config.schema import Config
from bmsd.core.ltc6802 import decode_codes, first_unsound
from bmsd.devices.chip import ChipError
from bmsd.devices.open_wire import chip_slices, open_wires
from bmsd.devices.switch_masks import SwitchMasks
from bmsd.devices.thermistor import celsius_by_code
from bmsd.model.bus import BusSpec, Now, SpiTransfer, Steps, Wait
from bmsd.model.measurement import Scan
from bmsd.model.reasons import Cause, Reason

WRCFG, RDCFG, RDCV, RDTMP = 0x01, 0x02, 0x04, 0x08
STCVAD, STOWAD, STTMPAD = 0x10, 0x20, 0x30
ADDRESSED = 0x80
GROUP_SIZES = {RDCFG: 6, RDCV: 18, RDTMP: 5}
# The command, the group that it fills, and the code that it puts everywhere.
SELF_TESTS = ((0x1E, RDCV, 0x555), (0x1F, RDCV, 0xAAA), (0x3E, RDTMP, 0x555), (0x3F, RDTMP, 0xAAA))
STANDBY, AWAKE = 0x60, 0x61  # CFGR0: both GPIO released, and CDC 0 or 1
CFGR0_READS_BACK, CDC = 0x1F, 0x07
THSD = 0x10

V_PER_CODE = 0.0015
VREF_V = 3.065
DIE_V_PER_K = 0.008
THERMAL_SHUTDOWN_C = 145.0
OPEN_WIRE_V = 0.2
WAKE_S = 0.010
CONVERSION_S = {RDCV: 0.018, RDTMP: 0.005}
ALARM_HOLD_S = 1.0

CODES = tuple(map(float, range(4096)))
BUSY = 0xFFF
VOLTS_BY_CODE = (*(code * V_PER_CODE for code in range(BUSY)), nan)


class Ltc6802:
    check_count = 1 + len(SELF_TESTS)

    def __init__(self, config: Config) -> None:
        self._monitor = monitor = config.monitor
        self.bus = BusSpec("spi", monitor.device, monitor.speed_hz, spi_mode=3)
        self._counts = bytes(config.chip_cells)
        self._chips = len(self._counts)
        self._slices = chip_slices(config.chip_cells)
        self._chained = monitor.chip == "ltc6802-1"
        self._addresses = monitor.chip_addresses(self._chips)
        self._masks = SwitchMasks(config.chip_cells)
        self._reads = {command: self._read_frames(command) for command in GROUP_SIZES}
        self._celsius_by_code = (
            *celsius_by_code(monitor.thermistor, VREF_V / V_PER_CODE)[:-1],
            nan,
        )
        self.unconfirmed: tuple[str, ...] = (
            "the watchdog, which ends balancing if bmsd dies",
            "the longest conversion times, and that a convert command may be sent twice",
            "the die temperature's scale, and that reading clears the thermal shutdown flag",
            *(["the order of chips in the chain"] if self._chained else []),
        )
        self.alarms: tuple[Cause, ...] = ()

        self._converted_s = 0.0
        self._last_volts: tuple[float, ...] = ()
        self._hot_until_s: dict[int, float] = {}
        self._test_results: dict[int, bytes] = {}
        self._written = [bytes(6)] * self._chips

    def start(self) -> Steps[None]:
        yield from self._write_configuration(AWAKE, ())
        yield Wait(WAKE_S)
        yield from self._count_chips()
        yield from self._verify_configuration(asleep=Reason.CHIP_CORRUPT)

    def _count_chips(self) -> Steps[None]:
        chips, size = self._chips, GROUP_SIZES[RDCFG]
        if self._chained:
            groups = (yield SpiTransfer(bytes([RDCFG]) + bytes((chips + 1) * (size + 1))))[1:]
        else:
            groups = b""
            for address in (*self._addresses, *sorted({*range(16)} - {*self._addresses})):
                groups += (yield SpiTransfer(bytes([ADDRESSED + address, RDCFG, *[0] * 7])))[2:]
        blocks = _split(groups, size)
        absent = [chip for chip, block in enumerate(blocks[:chips], 1) if _is_silent(block)]
        surplus = any(any(block) and not first_unsound(block, size, 1) for block in blocks[chips:])
        if len(absent) == chips and not surplus:
            raise ChipError(Cause(Reason.CHIP_SILENT, 1), "no chip answers")
        if absent:
            raise ChipError(Cause(Reason.CHIP_COUNT, absent[0]), f"chip {absent[0]} is missing")
        if surplus:
            raise ChipError(Cause(Reason.CHIP_COUNT, chips + 1), f"more than {chips} chips answer")

    def convert_cells(self) -> Steps[None]:
        self._converted_s = yield Now()
        yield from self._convert(STCVAD, RDCV)

    def read_cells(self) -> Steps[Scan]:
        scan = yield from self._read_scan(RDCV, self._counts, VOLTS_BY_CODE, self._converted_s)
        yield from self._read(RDTMP)  # for its thermal shutdown flag
        self._last_volts = scan.values
        return scan

    def read_temperatures(self) -> Steps[Scan]:
        time_s = yield Now()
        yield from self._convert(STTMPAD, RDTMP)
        counts = bytes([self._monitor.thermistors_per_chip]) * self._chips
        return (yield from self._read_scan(RDTMP, counts, self._celsius_by_code, time_s))

    def _read_scan(
        self, group: int, counts: bytes, by_code: tuple[float, ...], time_s: float
    ) -> Steps[Scan]:
        size = GROUP_SIZES[group]
        groups = yield from self._read(group)
        # Old codes survive a reset and a dead link reads as zeros, both with a valid PEC.
        yield from self._verify_configuration()
        # If commands keep getting lost, a self-test's pattern is still there.
        blocks = _split(groups, size)
        tested = _split(self._test_results.pop(group, b""), size)
        for chip, block in enumerate(blocks):
            if not any(block) or tested[chip : chip + 1] == [block]:
                raise _corrupt(chip + 1, "holds no new conversion")
        scan = Scan.of(time_s, decode_codes(groups, size, counts, by_code) or (nan,))
        if isnan(scan.total):
            chip = sum(edge < scan.lowest_at for edge in accumulate(counts, initial=0))
            raise _corrupt(chip, "has not finished converting")
        if group == RDTMP:
            yield from self._note_heat([_die_c(block) > THERMAL_SHUTDOWN_C for block in blocks])
        return scan

    def bleed(self, cells: tuple[int, ...]) -> Steps[None]:
        # The write would hide a reset, so look first; but open the switches whatever is seen.
        before = yield from self._transfer(RDCFG)
        was_awake = self._written[0][0] == AWAKE
        yield from self._write_configuration(AWAKE, cells)
        if was_awake and not first_unsound(before, GROUP_SIZES[RDCFG], self._chips):
            _check_awake(_split(before, GROUP_SIZES[RDCFG]), Reason.CHIP_RESET)
        yield from self._verify_configuration()

    def bleeds(self, check: int) -> bool:
        return False

    def diagnose(self, check: int) -> Steps[tuple[Cause, ...]]:
        if check == 0:
            return (yield from self._find_open_wires())
        command, group, expected = SELF_TESTS[check - 1]
        yield from self._convert(command, group)
        count = 12 if group == RDCV else 3
        groups, codes = yield from self._read_codes(group, bytes([count]) * self._chips)
        self._test_results[group] = groups
        failed = {index // count + 1 for index, code in enumerate(codes) if code != expected}
        return tuple(Cause(Reason.CHIP_SELF_TEST, chip) for chip in sorted(failed))

    def _find_open_wires(self) -> Steps[tuple[Cause, ...]]:
        for _ in range(self._monitor.open_wire_repeats):
            yield from self._convert(STOWAD, RDCV)
        _, codes = yield from self._read_codes(RDCV, self._counts)
        pulled = tuple(code * V_PER_CODE for code in codes)
        plain = self._last_volts or pulled
        return open_wires(
            cells.start + pin
            for cells in self._slices
            for pin in _open_pins(plain[cells], pulled[cells])
        )

    def _read_codes(self, group: int, counts: bytes) -> Steps[tuple[bytes, tuple[float, ...]]]:
        groups = yield from self._read(group)
        yield from self._verify_configuration()
        return groups, decode_codes(groups, GROUP_SIZES[group], counts, CODES) or ()

    def sleep(self) -> Steps[None]:
        yield from self._write_configuration(STANDBY, ())

    def _convert(self, command: int, group: int) -> Steps[None]:
        """A command has no PEC and no answer. Sent twice, one that is lost leaves no old codes."""
        yield SpiTransfer(bytes([command]))
        yield SpiTransfer(bytes([command]))
        yield Wait(CONVERSION_S[group])

    def _write_configuration(self, mode: int, cells: tuple[int, ...]) -> Steps[None]:
        self._written = [bytes([mode, m & 0xFF, m >> 8, 0, 0, 0]) for m in self._masks.of(cells)]
        if self._chained:
            # One spare block goes first: it falls off the top, or wakes a surplus chip.
            spare = bytes([mode, 0, 0, 0, 0, 0])
            yield SpiTransfer(bytes([WRCFG]) + spare + b"".join(reversed(self._written)))
        elif not cells:
            yield SpiTransfer(bytes([WRCFG]) + self._written[0])
        else:
            for address, block in zip(self._addresses, self._written, strict=True):
                yield SpiTransfer(bytes([ADDRESSED + address, WRCFG]) + block)

    def _verify_configuration(self, asleep: Reason = Reason.CHIP_RESET) -> Steps[None]:
        blocks = _split((yield from self._read(RDCFG)), GROUP_SIZES[RDCFG])
        _check_awake(blocks, asleep)
        for chip, (block, written) in enumerate(zip(blocks, self._written, strict=True), 1):
            if (block[0] ^ written[0]) & CFGR0_READS_BACK or block[1:6] != written[1:]:
                raise _corrupt(chip, f"holds {block[:6].hex(' ')}, not {written.hex(' ')}")

    def _read_frames(self, command: int) -> list[SpiTransfer]:
        filler = bytes(GROUP_SIZES[command] + 1)
        if self._chained:
            return [SpiTransfer(bytes([command]) + filler * self._chips)]
        return [SpiTransfer(bytes([ADDRESSED + a, command]) + filler) for a in self._addresses]

    def _transfer(self, command: int) -> Steps[bytes]:
        """Each chip's group and PEC, from the bottom."""
        groups, header = b"", 1 if self._chained else 2
        for frame in self._reads[command]:
            groups += (yield frame)[header:]
        return groups

    def _read(self, command: int) -> Steps[bytes]:
        size = GROUP_SIZES[command]
        groups = (yield from self._transfer(command))[: self._chips * (size + 1)]
        if chip := first_unsound(groups, size, self._chips):
            if _is_silent(groups[(chip - 1) * (size + 1) :][: size + 1]):
                raise ChipError(Cause(Reason.CHIP_SILENT, chip), f"chip {chip} does not answer")
            raise _corrupt(chip, "failed its PEC")
        if command == RDTMP:
            yield from self._note_heat([bool(block[4] & THSD) for block in _split(groups, size)])
        return groups

    def _note_heat(self, hot: list[bool]) -> Steps[None]:
        """Reading the flag clears it, so it is held here for a while."""
        now_s = yield Now()
        for chip, is_hot in enumerate(hot, 1):
            if is_hot:
                self._hot_until_s[chip] = now_s + ALARM_HOLD_S
        self.alarms = tuple(
            Cause(Reason.CHIP_OVERHEATED, chip)
            for chip, until_s in self._hot_until_s.items()
            if now_s < until_s
        )


def _split(groups: bytes, size: int) -> list[bytes]:
    return [groups[start : start + size + 1] for start in range(0, len(groups), size + 1)]


def _die_c(temperatures: bytes) -> float:
    code = temperatures[3] | (temperatures[4] & 0x0F) << 8
    return nan if code == BUSY else code * V_PER_CODE / DIE_V_PER_K - 273.15


def _is_silent(block: bytes) -> bool:
    return not block.strip(b"\xff")


def _corrupt(chip: int, what: str) -> ChipError:
    return ChipError(Cause(Reason.CHIP_CORRUPT, chip), f"chip {chip} {what}")


def _check_awake(configurations: list[bytes], asleep: Reason) -> None:
    for chip, block in enumerate(configurations, 1):
        if not any(block):
            raise ChipError(Cause(Reason.CHIP_SILENT, chip), f"chip {chip} reads as all zeros")
        if not block[0] & CDC:
            raise ChipError(Cause(asleep, chip), f"chip {chip} is in standby")


def _open_pins(plain: tuple[float, ...], pulled: tuple[float, ...]) -> Iterator[int]:
    """The test current moves voltage from the cell below an open pin to the cell above it.

    The datasheet looks only at the cell above, which a step in the pack's current also raises.
    """
    raised_v = median_low(pulled) + OPEN_WIRE_V
    for pin in range(1, len(pulled)):
        below_v, above_v = pulled[pin - 1], pulled[pin]
        fell, rose = below_v <= plain[pin - 1] - OPEN_WIRE_V, above_v >= plain[pin] + OPEN_WIRE_V
        if (fell and rose) or (below_v < OPEN_WIRE_V and (rose or above_v >= raised_v)):
            yield pin
    if pulled[0] < OPEN_WIRE_V and max(pulled[1:2], default=0) < raised_v:
        yield 0
    if pulled[-1] < OPEN_WIRE_V:
        yield len(pulled)
