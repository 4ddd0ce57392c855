"""No monitor chip: an amplifier a cell, a multiplexer and a power line, read by an MCP3008."""

from collections.abc import Iterable

from bmsd.config.schema import Config
from bmsd.config.schema.front_end import Channel
from bmsd.devices import mcp3008
from bmsd.devices.chip import ChipError
from bmsd.devices.front_end import Bleeders, cell_scan, front_end_of
from bmsd.devices.open_wire import open_wires, taps_opened_by_bleeding
from bmsd.devices.thermistor import celsius
from bmsd.model.bus import BusSpec, Now, SetPin, Steps, Wait
from bmsd.model.measurement import Scan
from bmsd.model.reasons import Cause, Reason

_POWER = "front_end_power"
# Beside an open tap, 470 Ω across a 1700 Ω divider leaves a cell 36 % of its reading.
_FALLEN_SHARE = 0.7
# An amplifier with no input does not read 0 V: the lowest AD8215 of the thesis stops near 1.2 V.
_COLLAPSED_SHARE = 0.5
_POWER_DOWN_FACTOR = 10


class Discrete:
    unconfirmed: tuple[str, ...] = (
        "that the multiplexer and the amplifiers settle within the configured times",
        "the MCP3008's scale of reference / 1024, and its clock range",
    )

    def __init__(self, config: Config) -> None:
        self._front_end = front_end_of(config)
        self._thermistor = config.monitor.thermistor
        self.bus = BusSpec("spi", config.monitor.device, config.monitor.speed_hz)
        self._channels = self._front_end.channels[: config.pack.cells]
        self._bleeders = Bleeders(self._channels)
        self._collapsed_v = _COLLAPSED_SHARE * config.limits.cell_low.fault_v
        self._position: int | None = None
        self._converted_s, self._outputs_v = 0.0, list[float]()
        self._checks = [self._find_open_wires]
        if self._front_end.power:
            self._checks.append(self._test_unpowered)
        self.check_count = len(self._checks)

    def start(self) -> Steps[None]:
        yield from self.sleep()
        yield from mcp3008.convert(self._channels[0].input)

    def convert_cells(self) -> Steps[None]:
        yield from self._power(True)
        self._converted_s = yield Now()
        self._outputs_v = yield from self._sweep(self._channels)
        yield from self._power(False)

    def read_cells(self) -> Steps[Scan]:
        yield from ()
        _check_alive(self._outputs_v)
        # The converter's own top code is a saturation too.
        top_v = self._front_end.reference_v * (mcp3008.CODES - 1) / mcp3008.CODES
        saturation_v = min(self._front_end.saturation_v, top_v)
        return cell_scan(self._converted_s, self._channels, self._outputs_v, saturation_v)

    def read_temperatures(self) -> Steps[Scan]:
        assert self._thermistor
        time_s, temperatures_c = (yield Now()), []
        for number in self._front_end.thermistor_inputs:
            code = yield from mcp3008.convert(number)
            temperatures_c.append(celsius(self._thermistor, code / mcp3008.CODES))
        return Scan.of(time_s, tuple(temperatures_c))

    def bleed(self, cells: tuple[int, ...]) -> Steps[None]:
        return self._bleeders.set(cells)

    def bleeds(self, check: int) -> bool:
        return self._checks[check] == self._find_open_wires

    def diagnose(self, check: int) -> Steps[tuple[Cause, ...]]:
        return self._checks[check]()

    def sleep(self) -> Steps[None]:
        yield from self._bleeders.set(())
        yield from self._power(False)
        yield from self._select(0)
        self._position = None

    def _power(self, on: bool) -> Steps[None]:
        if self._front_end.power:
            yield SetPin(_POWER, on)
            if on and self._front_end.power_up_s:
                yield Wait(self._front_end.power_up_s)

    def _select(self, position: int) -> Steps[None]:
        changed = -1 if self._position is None else position ^ self._position
        self._position = None
        for bit in range(len(self._front_end.select)):
            if changed >> bit & 1:
                yield SetPin(f"select_{bit + 1}", bool(position >> bit & 1))
        self._position = position

    def _sweep(self, channels: Iterable[Channel]) -> Steps[list[float]]:
        outputs_v = []
        try:
            for channel in channels:
                outputs_v.append((yield from self._output_v(channel)))
        except Exception:
            yield from self.sleep()  # a failed sweep leaves neither power nor a test pulse on
            raise
        return outputs_v

    def _output_v(self, channel: Channel) -> Steps[float]:
        if channel.position is not None:
            yield from self._select(channel.position)
            if self._front_end.select_settle_s:
                yield Wait(self._front_end.select_settle_s)
        yield from mcp3008.convert(channel.input)  # discarded, while the input settles
        code = yield from mcp3008.convert(channel.input)
        return code * self._front_end.reference_v / mcp3008.CODES

    def _find_open_wires(self) -> Steps[tuple[Cause, ...]]:
        """Two dividers hold an open tap midway, until a bleed resistor unbalances them."""
        yield from self._power(True)
        fell, collapsed, outputs_v = [], [], []
        for cell, channel in enumerate(self._channels, 1):
            yield from self._bleeders.set_one(cell, True)
            [bled_v] = yield from self._sweep([channel])
            yield from self._bleeders.set_one(cell, False)
            [rest_v] = yield from self._sweep([channel])
            fell.append(channel.cell_v(bled_v) < _FALLEN_SHARE * channel.cell_v(rest_v))
            collapsed.append(channel.cell_v(rest_v) < self._collapsed_v)
            outputs_v.append(rest_v)
        yield from self._power(False)
        _check_alive(outputs_v)
        return open_wires(taps_opened_by_bleeding(slice(0, len(fell)), fell, collapsed))

    def _test_unpowered(self) -> Steps[tuple[Cause, ...]]:
        """Cells that still read without power show a frozen converter or a stuck power switch."""
        yield Wait(_POWER_DOWN_FACTOR * self._front_end.power_up_s)
        outputs_v = yield from self._sweep(self._channels)
        is_stuck = all(
            output_v > channel.calibration[0].output_v / 2
            and channel.cell_v(output_v) > self._collapsed_v
            for channel, output_v in zip(self._channels, outputs_v, strict=True)
        )
        return (Cause(Reason.CHIP_SELF_TEST, 1),) if is_stuck else ()


def _check_alive(outputs_v: list[float]) -> None:
    if not any(outputs_v):
        detail = "every cell reads code 0: the MCP3008 is missing, or the front end has no power"
        raise ChipError(Cause(Reason.CHIP_SILENT, 1), detail)
