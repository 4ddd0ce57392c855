"""A ladder of MAX11068. Most of its register map is unconfirmed: see `max11068_registers`."""

from collections.abc import Iterator

from bmsd.config.scan_costs import max11068_wire_checks
from bmsd.config.schema import Config
from bmsd.core.max11068 import decode_results
from bmsd.devices import max11068_registers as reg
from bmsd.devices.chip import ChipError
from bmsd.devices.max11068_ladder import OPEN_SWITCHES, Ladder, unsound, write, writes_that_outlast
from bmsd.devices.open_wire import chip_slices, open_wires
from bmsd.devices.switch_masks import SwitchMasks
from bmsd.devices.thermistor import celsius_by_code
from bmsd.model.bus import BusSpec, I2cTransfer, Now, SetPin, Steps, Wait
from bmsd.model.measurement import Scan
from bmsd.model.reasons import Cause, Reason

VOLTS_BY_CODE = tuple([code * reg.CELL_V_PER_CODE for code in range(4096)])
# A result that is aligned to the right, or that was never converted, reads less than this.
EMPTY_V = VOLTS_BY_CODE[256]
RAISED_V = 0.25
POWER_DOWN_S = 0.5
ACQUISITION = reg.ACQCFG_TIMER_2S | reg.ACQCFG_SETTLE_339US

_SCAN = write(reg.SCANCTRL, reg.SCANCTRL_SCAN)
_INPUTS_OFF = write(reg.ADCCFG, 0)
_CELL_SCAN = (_SCAN, *[OPEN_SWITCHES] * writes_that_outlast(reg.CELL_SCAN_S))


class Max11068:
    unconfirmed: tuple[str, ...] = reg.UNCONFIRMED

    def __init__(self, config: Config) -> None:
        self._monitor = monitor = config.monitor
        self.bus = BusSpec("i2c", monitor.device, monitor.speed_hz)
        self._counts = bytes(config.chip_cells)
        self._chips = chips = len(self._counts)
        self._spans = chip_slices(config.chip_cells)
        self._ladder = Ladder(chips)
        self._masks = SwitchMasks(config.chip_cells)
        self._enabled = [(1 << count) - 1 for count in self._counts]
        self._cell_registers = bytes(range(reg.CELL1, reg.CELL1 + max(self._counts)))
        sensors = monitor.thermistors_per_chip
        self._sensor_registers = bytes(reg.AIN1 + sensor % 2 for sensor in range(sensors))
        self._celsius_by_code = celsius_by_code(monitor.thermistor, 4096)
        self._direct_sensors = sensors > 0 and not monitor.thermistor_multiplexer
        # THRM, and with it the multiplexers, is on only from the first of these to the last.
        inputs_on = write(reg.ADCCFG, reg.ADCCFG_AIN_ENABLE)
        padding = [inputs_on] * writes_that_outlast(reg.CELL_SCAN_S + reg.AIN_SCAN_S)
        self._full_scan = (inputs_on, _SCAN, *padding[1:], _INPUTS_OFF)
        self._wire_checks = max11068_wire_checks(chips) * monitor.allow_unverified_balancing
        self.check_count = 1 + self._wire_checks

        self._powered = self._reset_flag_seen = self._all_open = self._odd_turn = False
        self._converted_s = 0.0
        self._sensor_replies: list[bytes] = []
        self._bled: tuple[int, ...] = ()
        self._turns = [self._masks.of(())] * 2

    def start(self) -> Steps[None]:
        ladder = self._ladder
        if self._monitor.wake and not self._powered:
            yield SetPin("monitor_wake", True)
            self._powered = True
            yield Wait(reg.WAKE_S_PER_CHIP * self._chips)
        yield from ladder.enumerate()
        if self._monitor.wake and not self._reset_flag_seen:
            yield from self._prove_reset_flag()
        yield write(reg.STATUS, 0)
        yield from ladder.write_each(reg.CELLEN, self._enabled)
        yield _INPUTS_OFF
        yield write(reg.ACQCFG, ACQUISITION)
        yield from self.bleed(())
        yield from self._verify_settings()
        yield from ladder.verify(reg.ADCCFG, [0] * self._chips)
        yield from ladder.verify(reg.STATUS, [0] * self._chips, reg.STATUS_RESET)
        yield from self._prove_cell_enables()

    def _prove_reset_flag(self) -> Steps[None]:
        for chip, word in enumerate((yield from self._ladder.read(reg.STATUS)), 1):
            if not word & reg.STATUS_RESET:
                # A quick restart of the daemon may have left the ladder powered.
                yield from self.sleep()
                yield Wait(POWER_DOWN_S)
                detail = f"chip {chip} shows no reset flag after power-up"
                raise ChipError(Cause(Reason.CHIP_CORRUPT, chip), detail)
        self._reset_flag_seen = True

    def _prove_cell_enables(self) -> Steps[None]:
        """A scan must leave the first unused result of each chip as it was."""
        for count in sorted(set(self._counts) - {12}):
            before = yield from self._ladder.read(reg.CELL1 + count)
            yield from _send(_CELL_SCAN)
            after = yield from self._ladder.read(reg.CELL1 + count)
            for chip, cells in enumerate(self._counts):
                if cells == count and before[chip] != after[chip]:
                    detail = f"chip {chip + 1} scans a cell that is not enabled"
                    raise ChipError(Cause(Reason.CHIP_CORRUPT, chip + 1), detail)

    def _verify_settings(self) -> Steps[None]:
        yield from self._ladder.verify(reg.CELLEN, self._enabled)
        yield from self._ladder.verify(reg.ACQCFG, [ACQUISITION] * self._chips)

    def convert_cells(self) -> Steps[None]:
        self._converted_s = yield Now()
        yield from _send(self._full_scan if self._direct_sensors else _CELL_SCAN)

    def read_cells(self) -> Steps[Scan]:
        replies = yield from self._ladder.read_replies(self._cell_registers)
        volts = decode_results(replies, self._cell_registers, self._counts, VOLTS_BY_CODE)
        if volts is None:
            raise unsound(replies)
        if self._direct_sensors:
            self._sensor_replies = yield from self._ladder.read_replies(self._sensor_registers)
        yield from self._ladder.check_status()
        scan = Scan.of(self._converted_s, volts)
        if scan.lowest < EMPTY_V:
            for chip, span in enumerate(self._spans, 1):
                if max(volts[span]) < EMPTY_V:
                    yield from self._verify_settings()
                    detail = f"chip {chip} converts nothing, or aligns its results to the right"
                    raise ChipError(Cause(Reason.CHIP_SELF_TEST, chip), detail)
        if scan.highest == VOLTS_BY_CODE[-1]:
            return Scan.of(scan.time_s, volts, saturated_at=scan.highest_at)
        return scan

    def read_temperatures(self) -> Steps[Scan]:
        registers = self._sensor_registers
        time_s, replies = self._converted_s, self._sensor_replies
        if not self._direct_sensors:
            time_s, replies = (yield Now()), []
            for pair, first in enumerate(range(0, len(registers), 2)):
                selection = reg.GPIO_OUTPUTS | pair
                yield write(reg.GPIO, selection)
                yield from self._ladder.verify(reg.GPIO, [selection] * self._chips, reg.GPIO_MASK)
                yield from _send(self._full_scan)
                replies += yield from self._ladder.read_replies(registers[first : first + 2])
            yield from self._ladder.check_status()
        counts = bytes([len(registers)]) * self._chips
        celsius = decode_results(replies, registers, counts, self._celsius_by_code)
        if celsius is None:
            raise unsound(replies)
        return Scan.of(time_s, celsius)

    def bleed(self, cells: tuple[int, ...]) -> Steps[None]:
        """Neighbours must not be bled together, so they take turns from one call to the next."""
        if not cells:
            yield from self._set_switches([0] * self._chips)
        elif self._monitor.allow_unverified_balancing:
            if cells != self._bled:
                chosen = set(cells)
                alone = [c for c in cells if c - 1 not in chosen and c + 1 not in chosen]
                self._bled = cells
                self._turns = [
                    self._masks.of(alone + [c for c in cells if c % 2 == odd]) for odd in (0, 1)
                ]
            self._odd_turn = not self._odd_turn
            yield from self._set_switches(self._turns[self._odd_turn])

    def _set_switches(self, masks: list[int]) -> Steps[float]:
        """Returns when they were written."""
        zeroed, self._all_open = self._all_open, False
        closing = any(masks)
        if closing:
            yield write(reg.ACQCFG, ACQUISITION)
        yield from self._ladder.write_each(reg.BALCFG, masks, zeroed)
        written_s: float = yield Now()
        yield from self._ladder.verify(reg.BALCFG, masks)
        self._all_open = not closing
        return written_s

    def bleeds(self, check: int) -> bool:
        return check < self._wire_checks

    def diagnose(self, check: int) -> Steps[tuple[Cause, ...]]:
        """A closed switch empties the filter of a cell with a broken lead, and it reads 0 V."""
        if check == self._wire_checks:
            yield from self._verify_settings()
            return ()
        inputs = range(check, len(self._cell_registers), self._wire_checks)
        pattern = sum(1 << index for index in inputs)
        masks = [pattern & enabled for enabled in self._enabled]
        closed_s = yield from self._set_switches(masks)
        if (left_s := closed_s + self._monitor.settle_s - (yield Now())) > 0:
            yield Wait(left_s)
        yield from _send(_CELL_SCAN)
        emptied = False
        for index in inputs:
            words = yield from self._ladder.read(reg.CELL1 + index)
            used = (word for word, count in zip(words, self._counts, strict=True) if index < count)
            emptied |= VOLTS_BY_CODE[min(used) >> 4] < EMPTY_V
        yield from self._set_switches([0] * self._chips)
        if not emptied:
            return ()
        volts = (yield from self.read_cells()).values
        return open_wires(
            span.start + pin for span in self._spans for pin in _open_pins(volts[span], inputs)
        )

    def sleep(self) -> Steps[None]:
        """Without a wake pin the chips stay in standby, which they enter by themselves."""
        if self._monitor.wake:
            self._powered = False
            yield SetPin("monitor_wake", False)


def _send(transfers: tuple[I2cTransfer, ...]) -> Steps[None]:
    for transfer in transfers:  # noqa: UP028 (a tuple's iterator cannot take the answers)
        yield transfer


def _open_pins(volts: tuple[float, ...], switched: range) -> Iterator[int]:
    """The broken lead of an emptied cell is the one towards the neighbour that took its voltage."""
    sound_v = sorted(value for value in volts if value >= EMPTY_V)
    raised_v = sound_v[(len(sound_v) - 1) // 2] + RAISED_V
    top = len(volts) - 1
    for index in switched:
        if index > top or volts[index] >= EMPTY_V:
            continue
        if index < top and volts[index + 1] > raised_v:
            yield index + 1
        elif index == 0 or volts[index - 1] > raised_v:
            yield index
        elif index == top:
            yield index + 1
