"""A stack of bq76PL536A monitors (TI datasheet SLUSAD3C). Chip n has address n."""

from math import ceil

from msgspec.structs import replace

from bmsd.config.schema import Config
from bmsd.core.bq76pl536 import decode_cells
from bmsd.devices import bq76pl536_link as link
from bmsd.devices.bq76pl536_link import BROADCAST, read, write
from bmsd.devices.bq76pl536_protector import Protector
from bmsd.devices.chip import ChipError
from bmsd.devices.open_wire import COLLAPSED_V, chip_slices, open_wires, taps_opened_by_bleeding
from bmsd.devices.switch_masks import SwitchMasks
from bmsd.devices.thermistor import SHORTED_C, celsius
from bmsd.model.bus import BusSpec, Now, Steps, Wait
from bmsd.model.measurement import Scan
from bmsd.model.reasons import Cause, Reason

_RESULT_BYTES, _FULL_SCALE = 19, 16383
_HEALTHY, _STATUS_MASK = 0x81, 0xE5  # addressed and ready; no FAULT, ALERT or UVLO
_ADDRESSED, _UVLO, _DRDY = 0x80, 0x04, 0x01
_ALERTS, _FAULTS = 0xEF, 0x2F  # all but FORCE, which a write of 1 would raise
_ADC_ON_TS_GPAI, _THERMISTORS_ON, _SLEEP, _GPAI_IS_BRICK = 0x78, 0x03, 0x04, 0x10
_ODD_CELLS, _EVEN_CELLS = 0x15, 0x2A

_CONVERSION = Wait(0.001)
_BLEED_PULSE_S, _OPEN_WIRE_V = 0.001, 0.5
_BRICK_TOLERANCE_V = 0.5
_BALANCING_TIMER_S = 2


def thermistor_fraction(channel: int, code: int) -> float:
    """The share of REG50 at TS1 (channel 0) or TS2."""
    return (code + 9) / 33068 if channel else (code + 2) / 33046


class Bq76pl536:
    unconfirmed: tuple[str, ...] = (
        "that a chip without the A suffix behaves as the bq76PL536A's datasheet says",
        "the scale of the second thermistor input",
        "that a balancing pulse of 1 ms shows an open wire on this board",
    )

    def __init__(self, config: Config) -> None:
        self._monitor = monitor = config.monitor
        self.bus = BusSpec("spi", monitor.device, monitor.speed_hz, spi_mode=1)
        self._counts = config.chip_cells
        self._chips, self._slices = range(1, len(self._counts) + 1), chip_slices(self._counts)
        self._requests = [link.request(c, link.DEVICE_STATUS, _RESULT_BYTES) for c in self._chips]
        self._thermistor = thermistor = monitor.thermistor
        if thermistor and thermistor.series_ohm is None:  # the input ends at half of REG50
            half_ohm = thermistor.bias_ohm / 2
            self._thermistor = replace(thermistor, bias_ohm=half_ohm, series_ohm=half_ohm)
        self._masks = SwitchMasks(self._counts)
        self._is_odd = [bit % 2 == 0 for count in self._counts for bit in range(count)]
        self._protector = Protector(config.limits, self._chips)
        self._checks = self._find_open_wires, self._test_converter, self._protector.compare
        self.check_count = len(self._checks)
        self._converted_s = self._temperatures_s = 0.0
        self._is_ours = False
        self._replies: list[bytes] = []

    def start(self) -> Steps[None]:
        chips = len(self._chips)
        found = yield from link.assign_addresses(chips, is_ours=self._is_ours)
        if not found:
            raise ChipError(Cause(Reason.CHIP_SILENT, 1), "no chip takes an address")
        if found != chips:
            detail = f"{'more than ' * (found > chips)}{min(found, chips)} of {chips} chips answer"
            raise ChipError(Cause(Reason.CHIP_COUNT, min(found, chips) + 1), detail)
        self._is_ours = True
        yield write(BROADCAST, link.CB_CTRL, 0)
        for register, value in enumerate(self._protected(1)[1:], link.FUNCTION_CONFIG + 1):
            yield from link.write_protected(BROADCAST, register, value)
        yield from self._select_brick()
        for chip in self._chips:
            yield write(chip, link.ADC_CONTROL, _ADC_ON_TS_GPAI | self._counts[chip - 1] - 1)
        yield write(BROADCAST, link.IO_CONTROL, _THERMISTORS_ON)
        yield write(BROADCAST, link.CB_TIME, _BALANCING_TIMER_S)
        yield from link.clear_flags(BROADCAST, link.ALERT_STATUS, _ALERTS)
        yield from link.clear_flags(BROADCAST, link.FAULT_STATUS, _FAULTS)
        yield Wait(0.005)  # for the reference and the thermistors' filters
        for chip in self._chips:
            yield from link.check_flags(chip)
            yield from self._check_configuration(chip)

    def convert_cells(self) -> Steps[None]:
        self._converted_s = yield Now()
        yield write(BROADCAST, link.ADC_CONVERT, 1)
        yield _CONVERSION

    def read_cells(self) -> Steps[Scan]:
        volts, replies = yield from self._read_results()
        if chips := self._bricks_that_differ(volts, replies):
            yield from self._check_configuration(chips[0])
            cause = Cause(Reason.CHIP_SELF_TEST, chips[0])
            raise ChipError(cause, "the brick voltage differs from the sum of its cells")
        scan = Scan.of(self._converted_s, volts)
        self._replies, self._temperatures_s = replies, self._converted_s
        self._protector.note(scan)
        return scan

    def read_temperatures(self) -> Steps[Scan]:
        """They come with the cells, so they need no conversion of their own."""
        if not self._replies:
            yield from self.convert_cells()
            yield from self.read_cells()
        replies, self._replies = self._replies, []
        channels = range(self._monitor.thermistors_per_chip)
        values = tuple(self._celsius(reply, channel) for reply in replies for channel in channels)
        return Scan.of(self._temperatures_s, values)

    def bleed(self, cells: tuple[int, ...]) -> Steps[None]:
        yield write(BROADCAST, link.CB_CTRL, 0)  # the timer restarts only from zero
        for chip, mask in enumerate(self._masks.of(cells), 1):
            if mask:
                yield write(chip, link.CB_CTRL, mask)
            yield from link.expect(chip, link.CB_CTRL, bytes((mask, _BALANCING_TIMER_S)))

    def bleeds(self, check: int) -> bool:
        return self._checks[check] == self._find_open_wires

    def diagnose(self, check: int) -> Steps[tuple[Cause, ...]]:
        return self._checks[check]()

    def sleep(self) -> Steps[None]:
        yield write(BROADCAST, link.CB_CTRL, 0)
        yield write(BROADCAST, link.ADC_CONTROL, 0)
        yield write(BROADCAST, link.IO_CONTROL, _SLEEP)

    def _protected(self, chip: int) -> bytes:
        """FUNCTION_CONFIG to CONFIG_OTT: the CRC is on, and the heat comparators are off."""
        function = _GPAI_IS_BRICK | min(6 - self._counts[chip - 1], 3) << 2
        return bytes((function, 0, *self._protector.registers, 0, 0))

    def _select_brick(self) -> Steps[None]:
        for chip in self._chips:
            yield from link.write_protected(chip, link.FUNCTION_CONFIG, self._protected(chip)[0])

    def _check_configuration(self, chip: int) -> Steps[None]:
        yield from link.expect(chip, link.FUNCTION_CONFIG, self._protected(chip))
        adc, io = yield from read(chip, link.ADC_CONTROL, 2)
        if (adc, io & 0x07) != (_ADC_ON_TS_GPAI | self._counts[chip - 1] - 1, _THERMISTORS_ON):
            raise ChipError(Cause(Reason.CHIP_CORRUPT, chip), "its converter is not set up")

    def _read_results(self) -> Steps[tuple[tuple[float, ...], list[bytes]]]:
        replies = []
        for request in self._requests:
            replies.append((yield request))
        volts = decode_cells(replies, self._counts)
        if isinstance(volts, int):
            raise (yield from link.reply_error(volts, replies[volts - 1]))
        for chip, reply in enumerate(replies, 1):
            if (status := reply[3]) & _STATUS_MASK != _HEALTHY:
                yield from link.check_flags(chip)
                if status & (_ADDRESSED | _UVLO) != _ADDRESSED:
                    raise ChipError(Cause(Reason.CHIP_RESET, chip), "its supply is too low")
                if not status & _DRDY:
                    raise ChipError(Cause(Reason.CHIP_CORRUPT, chip), "a conversion does not end")
        return volts, replies

    def _bricks_that_differ(self, volts: tuple[float, ...], replies: list[bytes]) -> list[int]:
        # A collapsed cell explains a difference. It is past every limit, and has a tap to name.
        return [
            chip
            for chip, (cells, reply) in enumerate(zip(self._slices, replies, strict=True), 1)
            if abs(_brick_v(reply) - sum(volts[cells])) > _BRICK_TOLERANCE_V
            and min(volts[cells]) >= COLLAPSED_V
        ]

    def _celsius(self, reply: bytes, channel: int) -> float:
        assert self._thermistor
        code = _code(reply, link.TEMPERATURE1 + 2 * channel)
        if code >= _FULL_SCALE:
            return SHORTED_C
        # Here the NTC is the upper leg.
        return celsius(self._thermistor, 1 - thermistor_fraction(channel, code))

    def _find_open_wires(self) -> Steps[tuple[Cause, ...]]:
        odd_v = yield from self._convert_after_bleeding(_ODD_CELLS)
        even_v = yield from self._convert_after_bleeding(_EVEN_CELLS)
        # A load step between the two makes every second cell fall, and never two neighbours.
        fell = [
            (even - odd if is_odd else odd - even) > _OPEN_WIRE_V
            for is_odd, odd, even in zip(self._is_odd, odd_v, even_v, strict=True)
        ]
        collapsed = [volts < COLLAPSED_V for volts in map(min, odd_v, even_v)]
        return open_wires(
            tap for cells in self._slices for tap in taps_opened_by_bleeding(cells, fell, collapsed)
        )

    def _convert_after_bleeding(self, mask: int) -> Steps[tuple[float, ...]]:
        """An open tap's capacitor stays where the pulse leaves it; a sound one springs back."""
        yield write(BROADCAST, link.CB_CTRL, mask)
        filler = self._requests[0]
        for _ in range(ceil(_BLEED_PULSE_S * self.bus.speed_hz / filler.wire_bits())):
            yield filler
        yield write(BROADCAST, link.CB_CTRL, 0)
        yield from self.convert_cells()
        return (yield from self._read_results())[0]

    def _test_converter(self) -> Steps[tuple[Cause, ...]]:
        """Results cannot be cleared, so only a reading that follows its source shows life."""
        yield from link.write_protected(BROADCAST, link.FUNCTION_CONFIG, 0x0C)
        yield from self.convert_cells()
        yield from self._select_brick()
        _, grounded = yield from self._read_results()
        yield from self.convert_cells()
        volts, replies = yield from self._read_results()
        failed = self._bricks_that_differ(volts, replies)
        for chip, before, after in zip(self._chips, grounded, replies, strict=True):
            yield from self._check_configuration(chip)
            if _brick_v(before) >= _brick_v(after) / 2:
                failed.append(chip)
        return tuple(Cause(Reason.CHIP_SELF_TEST, chip) for chip in sorted(set(failed)))


def _code(reply: bytes, register: int) -> int:
    return reply[3 + register] << 8 | reply[4 + register]


def _brick_v(reply: bytes) -> float:
    return _code(reply, link.GPAI) * 33.333 / _FULL_SCALE
