"""The packets, registers, flags and addressing of the bq76PL536A (TI datasheet SLUSAD3C)."""

from functools import cache

from bmsd.core.checksums import crc8
from bmsd.devices.chip import ChipError
from bmsd.model.bus import SpiTransfer, Steps, Wait
from bmsd.model.reasons import Cause, Reason

UNADDRESSED, BROADCAST = 0x00, 0x3F
DEVICE_STATUS, GPAI, TEMPERATURE1 = 0x00, 0x01, 0x0F
ALERT_STATUS, FAULT_STATUS = 0x20, 0x21
ADC_CONTROL, IO_CONTROL, CB_CTRL, CB_TIME, ADC_CONVERT = 0x30, 0x31, 0x32, 0x33, 0x34
SHDW_CTRL, ADDRESS_CONTROL, RESET, FUNCTION_CONFIG = 0x3A, 0x3B, 0x3C, 0x40
_PARITY, _ECC_ERR, _TSD, _SLEEP = 0x40, 0x20, 0x08, 0x04
_I_FAULT, POR, _CRC, CUV, COV = 0x20, 0x08, 0x04, 0x02, 0x01
_ADDRESSED = 0x80
_RESET_TIME = Wait(0.02)


@cache
def write(address: int, register: int, value: int) -> SpiTransfer:
    body = bytes((address << 1 | 1, register, value))
    return SpiTransfer(body + bytes((crc8(body),)))


@cache
def request(address: int, register: int, size: int) -> SpiTransfer:
    return SpiTransfer(bytes((address << 1, register, size)) + bytes(size + 1))


def write_protected(address: int, register: int, value: int) -> Steps[None]:
    yield write(address, SHDW_CTRL, 0x35)
    yield write(address, register, value)


def clear_flags(address: int, register: int, flags: int) -> Steps[None]:
    yield write(address, register, flags)
    yield write(address, register, 0)


def read(address: int, register: int, size: int) -> Steps[bytes]:
    packet = request(address, register, size)
    reply: bytes = yield packet
    if not _is_intact(packet, reply):
        raise (yield from reply_error(address, reply))
    return reply[3:-1]


def expect(chip: int, register: int, written: bytes) -> Steps[None]:
    found = yield from read(chip, register, len(written))
    if found != written:
        detail = f"wrote {written.hex(' ')} at {register:#04x}, read {found.hex(' ')}"
        raise ChipError(Cause(Reason.CHIP_CORRUPT, chip), detail)


def check_flags(chip: int) -> Steps[int]:
    """Raises for a flag that spoils the results. Returns FAULT_STATUS."""
    alerts, faults = yield from read(chip, ALERT_STATUS, 2)
    if alerts & _TSD:
        reason = Reason.CHIP_OVERHEATED
    elif faults & _I_FAULT or alerts & (_ECC_ERR | _PARITY):
        reason = Reason.CHIP_SELF_TEST
    elif faults & POR or alerts & _SLEEP:
        reason = Reason.CHIP_RESET
    elif faults & _CRC:  # a write was dropped, maybe the one that starts the conversion
        yield from clear_flags(BROADCAST, FAULT_STATUS, _CRC)
        reason = Reason.CHIP_CORRUPT
    else:
        return faults
    raise ChipError(Cause(reason, chip), f"alerts {alerts:#04x}, faults {faults:#04x}")


def reply_error(chip: int, reply: bytes) -> Steps[ChipError]:
    """Why a reply failed its CRC."""
    if not _is_blank(reply):
        return ChipError(Cause(Reason.CHIP_CORRUPT, chip), f"wrong CRC in {reply[3:].hex(' ')}")
    if (yield from _has_unaddressed_chip()):
        while chip > 1 and not (yield from _answers(chip - 1)):
            chip -= 1  # the lowest one that has reset cuts off those above it
        return ChipError(Cause(Reason.CHIP_RESET, chip), f"chip {chip} has lost its address")
    return ChipError(Cause(Reason.CHIP_SILENT, chip), f"chip {chip} does not answer")


def assign_addresses(chips: int, *, is_ours: bool) -> Steps[int]:
    """Resets the stack and numbers it from 1. Returns how many chips there are, up to one more.

    A reset stops at the first chip without an address, so it is repeated while it gets further.
    The chips beyond may keep their addresses only if the stack `is_ours` from an earlier call.
    """
    reached = 0
    while True:
        yield write(BROADCAST, RESET, 0xA5)
        yield _RESET_TIME
        found = 0
        while found <= chips and (yield from _assign(found + 1, is_ours or found == chips)):
            found += 1
        if found <= reached or found >= chips:
            return found
        reached = found


def _assign(address: int, may_have_it: bool) -> Steps[bool]:
    yield write(UNADDRESSED, ADDRESS_CONTROL, _ADDRESSED | address)
    if not (yield from _answers(address)):
        return False
    if (yield from read(address, ADDRESS_CONTROL, 1))[0] != _ADDRESSED | address:
        raise ChipError(Cause(Reason.CHIP_CORRUPT, address), "its address reads back wrong")
    return may_have_it or bool((yield from read(address, FAULT_STATUS, 1))[0] & POR)


def _answers(address: int) -> Steps[bool]:
    packet = request(address, ADDRESS_CONTROL, 1)
    reply = yield packet
    return not _is_blank(reply) or (_is_intact(packet, reply) and reply[3] == _ADDRESSED | address)


def _has_unaddressed_chip() -> Steps[bool]:
    packet = request(UNADDRESSED, ALERT_STATUS, 2)
    reply = yield packet
    return _is_intact(packet, reply) and not _is_blank(reply)


def _is_intact(packet: SpiTransfer, reply: bytes) -> bool:
    return crc8(packet.write[:3] + reply[3:-1]) == reply[-1]


def _is_blank(reply: bytes) -> bool:
    return not reply[3:].strip(b"\xff") or not reply[3:].strip(b"\0")
