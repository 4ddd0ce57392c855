"""LTC6802-2 on one bus, or LTC6802-1 in a chain, byte by byte."""

from itertools import chain
from math import inf

from bmsd.config.schema import Config
from bmsd.model.bus import BusError, SpiTransfer, Transfer
from bmsd.sim.chips.analogue import chip_spans, garble, sense_volts, thermistor_ratio
from bmsd.sim.chips.smbus_pec import smbus_pec
from bmsd.sim.harness import MISSING, Harness, Trouble

WATCHDOG_S = 2.0
REFERENCE_START_S = 0.009
CELLS_S, ONE_CELL_S, TEMPERATURES_S = 0.013, 0.0012, 0.0035
REVISION = 2
POWER_ON_CONFIGURATION = bytes([0x60, 0, 0, 0, 0, 0])
SELF_TEST_CODES = {0xE: 0x555, 0xF: 0xAAA}


class _Device:
    def __init__(self, index: int, cells: range, address: int) -> None:
        self.index, self.cells, self.address = index, cells, address
        self.configuration = POWER_ON_CONFIGURATION
        self.codes = [0] * 15
        """Twelve cells, two external temperatures and the die."""
        self.converting: dict[int, int] = {}
        self.converted_s = self.clocked_s = inf
        self.reference_ready_s = 0.0
        self.hot = self.thermal_flag = False


class Ltc6802Bus:
    def __init__(self, config: Config, harness: Harness) -> None:
        self._monitor, self._harness = config.monitor, harness
        self._chained = config.monitor.chip == "ltc6802-1"
        addresses = list(config.monitor.chip_addresses(len(config.chip_cells)))
        addresses += [address for address in range(32) if address not in addresses]
        spans = chip_spans(config, harness)
        self._devices = [_Device(i, cells, addresses[i]) for i, cells in enumerate(spans)]

    def advance(self) -> None:
        now_s = self._harness.now_s()
        troubles = chain(self._harness.chips, MISSING)
        for device, trouble in zip(self._devices, troubles, strict=False):
            if now_s >= device.converted_s:
                for channel, code in device.converting.items():
                    device.codes[channel] = code
                device.converting, device.converted_s = {}, inf
            shuts_down = trouble.overheated and not device.hot
            device.hot = trouble.overheated
            device.thermal_flag |= device.hot
            if trouble.reset or shuts_down or now_s >= device.clocked_s + WATCHDOG_S:
                trouble.reset, device.clocked_s = False, inf
                self._configure(device, POWER_ON_CONFIGURATION)

    def transfer(self, transfer: Transfer) -> bytes:
        if not isinstance(transfer, SpiTransfer):
            raise BusError("not an SPI transfer")
        self.advance()
        frame = transfer.write
        listeners = self._listeners()
        header = 1
        if not self._chained and len(frame) > 1 and frame[0] >> 4 == 0x8:
            listeners = [pair for pair in listeners if pair[0].address == frame[0] & 0x0F]
            header = 2
        reply = self._act(listeners, frame[header - 1], frame[header:]) if frame else b""
        if any(
            trouble.stuck_low for trouble in self._harness.chips[: 1 if self._chained else None]
        ):
            return bytes(len(frame))
        return (b"\xff" * header + reply).ljust(len(frame), b"\xff")[: len(frame)]

    def _listeners(self) -> list[tuple[_Device, Trouble]]:
        """Any clock activity feeds a chip's watchdog, even a frame for another."""
        listeners, now_s = [], self._harness.now_s()
        for device, trouble in zip(self._devices, self._harness.chips, strict=False):
            if not trouble.silent:
                device.clocked_s = now_s
                listeners.append((device, trouble))
            elif self._chained:
                break
        return listeners

    def _act(self, listeners: list[tuple[_Device, Trouble]], command: int, data: bytes) -> bytes:
        reply = b""
        for device, trouble in listeners:
            if command == 0x01:
                # The chain is one shift register: the last six bytes stay in the bottom chip.
                end = len(data) - 6 * device.index if self._chained else 6
                if 6 <= end <= len(data):
                    self._configure(device, data[end - 6 : end])
            elif command in (0x02, 0x04, 0x06, 0x08):
                group = self._group(device, command)
                reply += garble(self._harness, trouble, group + bytes([smbus_pec(group)]))
            elif command >> 4 in (1, 2, 3, 6, 7) and device.configuration[0] & 7:
                self._convert(device, trouble, command >> 4, command & 0x0F)
        return reply

    def _configure(self, device: _Device, configuration: bytes) -> None:
        if not device.configuration[0] & 7:
            device.reference_ready_s = self._harness.now_s() + REFERENCE_START_S
        device.configuration = configuration
        mask = 0 if device.hot else configuration[1] | (configuration[2] & 0x0F) << 8
        self._harness.bleeding.difference_update(device.cells)
        if mask:
            self._harness.bleeding.update(c for i, c in enumerate(device.cells) if mask >> i & 1)

    def _group(self, device: _Device, command: int) -> bytes:
        configuration = device.configuration
        if command == 0x02:
            return bytes([configuration[0] | 0x80]) + configuration[1:]
        if command == 0x04:
            return _pack(device.codes[:12], 18)
        if command == 0x06:
            return self._comparator_flags(device)
        flags = REVISION << 1 | device.thermal_flag
        device.thermal_flag = False
        return _pack([*device.codes[12:], flags], 5)

    def _comparator_flags(self, device: _Device) -> bytes:
        _, _, low_masks, high_masks, under, over = device.configuration
        masked, flags = low_masks >> 4 | high_masks << 4, 0
        for index, code in enumerate(device.codes[:12]):
            if not masked >> index & 1:
                flags |= ((code < under * 16) | (code > over * 16) << 1) << 2 * index
        return flags.to_bytes(3, "little")

    def _convert(self, device: _Device, trouble: Trouble, kind: int, which: int) -> None:
        channels = range(12, 15) if kind == 3 else range(12)
        duration_s = TEMPERATURES_S if kind == 3 else CELLS_S
        if which in SELF_TEST_CODES:
            codes = [SELF_TEST_CODES[which] ^ trouble.converter_broken] * len(channels)
        else:
            volts = self._temperature_volts(device) if kind == 3 else self._cell_volts(device, kind)
            codes = [min(max(int(value / 0.0015 + 0.5), 0), 0xFFF) for value in volts]
        results = dict(zip(channels, codes, strict=True))
        if 1 <= which <= len(channels):
            results, duration_s = {channels[which - 1]: codes[which - 1]}, ONE_CELL_S
        for channel in results:
            device.codes[channel] = 0xFFF
        device.converting = results
        device.converted_s = max(self._harness.now_s(), device.reference_ready_s) + duration_s

    def _cell_volts(self, device: _Device, kind: int) -> list[float]:
        # That STCVAD lifts the switches is unconfirmed, so here it does not.
        volts = sense_volts(self._harness, device.cells, pull="down" if kind in (2, 7) else None)
        return volts + [0.0] * (12 - len(volts))

    def _temperature_volts(self, device: _Device) -> list[float]:
        fitted = self._monitor.thermistors_per_chip
        sensors = [device.index * fitted + n if n <= fitted else 0 for n in (1, 2)]
        ratios = [thermistor_ratio(self._harness, self._monitor.thermistor, s) for s in sensors]
        return [3.065 * ratios[0], 3.065 * ratios[1], 0.008 * (423.15 if device.hot else 298.15)]


def _pack(codes: list[int], size: int) -> bytes:
    packed = 0
    for code in reversed(codes):
        packed = packed << 12 | code
    return packed.to_bytes(size, "little")
