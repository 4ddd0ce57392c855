"""LTC6804 and LTC6811, chained (-1) or addressed (-2), after the LTC6804 datasheet (680412fc)."""

import struct
from collections.abc import Callable, Iterator
from functools import partial
from operator import sub
from statistics import median

from bmsd.config.schema import Config
from bmsd.core.ltc6811 import decode_volts, first_corrupt
from bmsd.devices.chip import ChipError
from bmsd.devices.ltc6811_link import GROUP_BYTES, Link, group_error, group_of, is_blank
from bmsd.devices.open_wire import COLLAPSED_V, chip_slices, open_wires
from bmsd.devices.switch_masks import SwitchMasks
from bmsd.devices.thermistor import celsius
from bmsd.model.bus import BusSpec, Now, Steps, Wait
from bmsd.model.measurement import Scan
from bmsd.model.reasons import Cause, Reason

RDCFG, RDSTATA, RDSTATB = 0x002, 0x010, 0x012
RDCV, RDAUX = (0x004, 0x006, 0x008, 0x00A), (0x00C, 0x00E)
CLRCELL, CLRAUX, CLRSTAT, DIAGN = 0x711, 0x712, 0x713, 0x715
# All in the normal mode (7 kHz), with discharge paused.
ADCV, ADAX, ADOW_UP, ADOW_DOWN = 0x360, 0x560, 0x368, 0x328
CVST, AXST, STATST = 0x307, 0x507, 0x50F
_PATTERNS = {0x20: 0x9555, 0x40: 0x6AAA}

_GPIOS_RELEASED, _REFON, _ADCOPT = 0xF8, 0x04, 0x01
_MUXFAIL, _THSD = 0x02, 0x01
_CONVERSION_S, _REFERENCE_UP_S = 0.003, 0.005
_CLEARED = b"\xff" * 6
_REFERENCE_V = 2.985, 3.015
_OPEN_WIRE_V = -0.4


class Ltc6811:
    def __init__(self, config: Config) -> None:
        self._monitor = monitor = config.monitor
        self.bus = BusSpec("spi", monitor.device, monitor.speed_hz, spi_mode=3)
        self.unconfirmed: tuple[str, ...] = (
            "the shortest idle time and the longest conversion and wake-up times",
            "the order of the auxiliary results",
        )
        if monitor.chip.startswith("ltc6811"):
            self.unconfirmed += ("that the LTC6811 behaves as the LTC6804's datasheet says",)
        self._counts = config.chip_cells
        self._chips, self._slices = len(self._counts), chip_slices(self._counts)
        self._cell_reads = RDCV[: -(-max(self._counts) // 3)]
        addresses = monitor.chip_addresses(self._chips) if monitor.chip.endswith("-2") else None
        self._link = Link(self._chips, addresses, monitor.speed_hz)
        self._masks = SwitchMasks(self._counts)
        self._written: list[bytes] = []
        self._converted_s = self._reference_up_s = 0.0
        self._checks: list[Callable[[], Steps[tuple[Cause, ...]]]] = [
            self._find_open_wires,
            self._test_multiplexer,
        ]
        self._checks += [
            partial(self._test_converter, clear, test | choice, reads, pattern)
            for choice, pattern in _PATTERNS.items()
            for clear, test, reads in (
                (CLRCELL, CVST, RDCV),
                (CLRAUX, AXST, RDAUX),
                (CLRSTAT, STATST, (RDSTATA, RDSTATB)),
            )
        ]
        self._checks.append(self._test_reference)
        self.check_count = len(self._checks)

    def start(self) -> Steps[None]:
        yield from self._link.wake_from_sleep()
        yield from self._configure(_REFON, ())
        yield from self._count_chips()
        yield from self._link.read(RDSTATB)  # clears a thermal flag from before
        self._reference_up_s = (yield Now()) + _REFERENCE_UP_S
        yield from self._check_configuration()

    def convert_cells(self) -> Steps[None]:
        yield from self._clear(CLRCELL, RDCV[0])
        self._converted_s = yield Now()
        yield from self._convert(ADCV)

    def read_cells(self) -> Steps[Scan]:
        yield from self._check_configuration()
        volts = yield from self._read_volts(self._cell_reads, self._counts)
        return Scan.of(self._converted_s, volts)

    def read_temperatures(self) -> Steps[Scan]:
        time_s, thermistor = (yield Now()), self._monitor.thermistor
        assert thermistor
        volts = yield from self._convert_auxiliary()
        temperatures_c = tuple(
            celsius(thermistor, volts[first + pin] / max(volts[first + 5], 0.1))
            for first in range(0, len(volts), 6)
            for pin in range(self._monitor.thermistors_per_chip)
        )
        return Scan.of(time_s, temperatures_c)

    def bleed(self, cells: tuple[int, ...]) -> Steps[None]:
        # The write would hide a reset, so look first; but set the switches whatever is seen.
        before = yield from self._link.read_unchecked(RDCFG)
        was_started = bool(self._written and self._written[0][0] & _REFON)
        yield from self._configure(_REFON, cells)
        for chip, group in enumerate(_split(before), 1):
            if first_corrupt(group):
                raise group_error(group, chip)
            if was_started and not group[0] & _REFON:
                raise (yield from self._reset_error(chip))
        yield from self._check_configuration()

    def bleeds(self, check: int) -> bool:
        return False

    def diagnose(self, check: int) -> Steps[tuple[Cause, ...]]:
        findings = yield from self._checks[check]()
        if findings:
            yield from self._check_configuration()  # a chip that has reset proves nothing
        return findings

    def sleep(self) -> Steps[None]:
        """With the reference off, the watchdog does the rest within about 2 s."""
        yield from self._configure(0, ())

    def _configure(self, reference: int, bleeding: tuple[int, ...]) -> Steps[None]:
        """The discharge timer stays at 0: it would let discharge outlive the watchdog."""
        masks = self._masks.of(bleeding)
        self._written = [struct.pack("<B3xH", _GPIOS_RELEASED | reference, m) for m in masks]
        yield from self._link.configure(self._written)

    def _count_chips(self) -> Steps[None]:
        groups = _split((yield from self._link.read_unchecked(RDCFG)))
        missing = [chip for chip, group in enumerate(groups, 1) if is_blank(group)]
        if len(missing) == self._chips:
            raise group_error(b"", missing[0])
        if missing:
            detail = f"{self._chips - len(missing)} of {self._chips} chips answer"
            raise ChipError(Cause(Reason.CHIP_COUNT, missing[0]), detail)
        if (yield from self._link.has_surplus_chip(RDCFG)):
            detail = f"more than {self._chips} chips answer"
            raise ChipError(Cause(Reason.CHIP_COUNT, self._chips + 1), detail)

    def _check_configuration(self) -> Steps[None]:
        groups = yield from self._link.read(RDCFG)
        for chip, written in enumerate(self._written, 1):
            found = group_of(groups, chip)[:6]
            # The other bits of the first byte give the levels of pins.
            if found[0] & (_REFON | _ADCOPT) == _REFON and found[1:] == written[1:]:
                continue
            if found[0] & _REFON:
                detail = f"wrote {written.hex(' ')}, read {found.hex(' ')}"
                raise ChipError(Cause(Reason.CHIP_CORRUPT, chip), detail)
            raise (yield from self._reset_error(chip))

    def _reset_error(self, chip: int) -> Steps[ChipError]:
        if (yield from self._status_flags())[chip - 1] & _THSD:
            return ChipError(Cause(Reason.CHIP_OVERHEATED, chip), f"chip {chip} is too hot")
        return ChipError(Cause(Reason.CHIP_RESET, chip), f"chip {chip} has lost its configuration")

    def _status_flags(self) -> Steps[bytes]:
        return (yield from self._link.read(RDSTATB))[5::GROUP_BYTES]

    def _clear(self, clear: int, read: int) -> Steps[None]:
        """A lost command gives no error, so only a clear that is seen rules out old results."""
        yield from self._link.command(clear)
        for chip, group in enumerate(_split((yield from self._link.read(read))), 1):
            if not group.startswith(_CLEARED):
                raise ChipError(Cause(Reason.CHIP_CORRUPT, chip), "a clear command was lost")

    def _convert(self, command: int) -> Steps[None]:
        """The first conversion also waits for the reference, which saves `start` a tick."""
        yield from self._link.command(command)
        yield Wait(_CONVERSION_S + max(self._reference_up_s - (yield Now()), 0.0))

    def _read_volts(
        self, reads: tuple[int, ...], counts: tuple[int, ...]
    ) -> Steps[tuple[float, ...]]:
        groups = b""
        for read in reads:
            groups += yield from self._link.read_unchecked(read)
        volts = decode_volts(groups, counts)
        if isinstance(volts, tuple):
            return volts
        for group in _split(groups)[volts - 1 :: self._chips]:
            if first_corrupt(group):
                raise group_error(group, volts)
        yield from self._check_configuration()
        raise _not_converted(volts)

    def _convert_auxiliary(self) -> Steps[tuple[float, ...]]:
        """Five GPIOs and the second reference, for each chip."""
        yield from self._clear(CLRAUX, RDAUX[0])
        yield from self._convert(ADAX)
        return (yield from self._read_volts(RDAUX, (6,) * self._chips))

    def _find_open_wires(self) -> Steps[tuple[Cause, ...]]:
        up_v = yield from self._convert_with_test_current(ADOW_UP)
        down_v = yield from self._convert_with_test_current(ADOW_DOWN)
        return open_wires(self._open_taps(up_v, down_v))

    def _convert_with_test_current(self, command: int) -> Steps[tuple[float, ...]]:
        yield from self._clear(CLRCELL, RDCV[0])
        for _ in range(max(self._monitor.open_wire_repeats, 2)):
            yield from self._convert(command)
        return (yield from self._read_volts(self._cell_reads, self._counts))

    def _open_taps(self, up_v: tuple[float, ...], down_v: tuple[float, ...]) -> Iterator[int]:
        changes_v = list(map(sub, up_v, down_v))
        # A load step between the two readings moves all cells alike, and an open wire only two.
        below_v = _OPEN_WIRE_V + min(median(changes_v), 0.0)
        for cells in self._slices:
            if up_v[cells.start] < COLLAPSED_V:
                yield cells.start
            if min(changes_v[cells]) < below_v:
                yield from (t for t in range(cells.start + 1, cells.stop) if changes_v[t] < below_v)
            if down_v[cells.stop - 1] < COLLAPSED_V:
                yield cells.stop

    def _test_converter(
        self, clear: int, test: int, reads: tuple[int, ...], pattern: int
    ) -> Steps[tuple[Cause, ...]]:
        yield from self._clear(clear, reads[0])
        yield from self._convert(test)
        failed = set()
        for read in reads:
            # Reading RDSTATB also clears the thermal flag, which CLRSTAT has set.
            expected = pattern.to_bytes(2, "little") * (1 if read == RDSTATB else 3)
            for chip, group in enumerate(_split((yield from self._link.read(read))), 1):
                if group.startswith(_CLEARED):
                    yield from self._check_configuration()
                    raise _not_converted(chip)
                if not group.startswith(expected):
                    failed.add(chip)
        return tuple(Cause(Reason.CHIP_SELF_TEST, chip) for chip in sorted(failed))

    def _test_multiplexer(self) -> Steps[tuple[Cause, ...]]:
        yield from self._convert(DIAGN)
        flags = enumerate((yield from self._status_flags()), 1)
        return tuple(Cause(Reason.CHIP_SELF_TEST, chip) for chip, flag in flags if flag & _MUXFAIL)

    def _test_reference(self) -> Steps[tuple[Cause, ...]]:
        references_v = (yield from self._convert_auxiliary())[5::6]
        return tuple(
            Cause(Reason.CHIP_SELF_TEST, chip)
            for chip, volts in enumerate(references_v, 1)
            if not _REFERENCE_V[0] <= volts <= _REFERENCE_V[1]
        )


def _split(groups: bytes) -> list[bytes]:
    return [groups[first : first + GROUP_BYTES] for first in range(0, len(groups), GROUP_BYTES)]


def _not_converted(chip: int) -> ChipError:
    return ChipError(Cause(Reason.CHIP_CORRUPT, chip), "a conversion did not take place")
