"""Turns a value into a signal's raw count. cantools never clamps, and rounds to nearest."""

import math
import re
from binascii import crc_hqx

from cantools.database.can import Signal

from bmsd.core.can_page import Place, Scale

NOT_AVAILABLE = "not available"
_NOT_AVAILABLE_LABEL = re.compile(r"(signal)?(not|un)available|sna|na|invalid")
_FLOAT_MAX = 3.4e38
_ROUNDINGS = {"limit": "towards_zero", "counter": "wrapped"}
# A limit that is a whole number of counts, but for float error, must not lose a count.
_SLACK_COUNTS = 1e-6


def unavailable_raw(signal: Signal) -> int | None:
    """The count that the signal's value table labels as not available."""
    for raw, label in (signal.choices or {}).items():
        if _NOT_AVAILABLE_LABEL.fullmatch(re.sub(r"[^a-z]", "", str(label).lower())):
            return raw if _bit_range(signal)[0] <= raw <= _bit_range(signal)[1] else None
    return None


def _bit_range(signal: Signal) -> tuple[float, float]:
    if signal.is_float:
        return -_FLOAT_MAX, _FLOAT_MAX
    lowest = -(1 << signal.length - 1) if signal.is_signed else 0
    return lowest, lowest + (1 << signal.length) - 1


def raw_range(signal: Signal) -> tuple[float, float]:
    """The counts that are readings: inside the bits and the DBC's range, and not "unavailable"."""
    lowest, highest = _bit_range(signal)
    if signal.minimum or signal.maximum:  # [0|0] means that there is no range
        ends = (
            ((end or 0) - signal.offset) / signal.scale for end in (signal.minimum, signal.maximum)
        )
        low, high = sorted(min(max(end, lowest), highest) for end in ends)
        if signal.is_float:
            return low, high
        lowest = max(lowest, math.ceil(low - _SLACK_COUNTS))
        highest = min(highest, math.floor(high + _SLACK_COUNTS))
    unavailable = unavailable_raw(signal)
    return lowest + (unavailable == lowest), highest - (unavailable == highest)


def physical_range(signal: Signal) -> tuple[float, float]:
    low, high = sorted(raw * signal.scale + signal.offset for raw in raw_range(signal))
    return low, high


def scale_of(signal: Signal, kind: str = "number", scale: float = 1, offset: float = 0) -> Scale:
    """Saturates, but wraps a counter; rounds to nearest, but a limit towards zero."""
    gain, zero = scale / signal.scale, (offset - signal.offset) / signal.scale
    rounding = "exact" if signal.is_float else _ROUNDINGS.get(kind, "nearest")
    return Scale(rounding, gain, zero, *raw_range(signal), _SLACK_COUNTS)


def place_of(signal: Signal) -> Place:
    """cantools' own encoding of the frames is too slow for a tick."""
    return Place(signal.start, signal.length, signal.byte_order == "big_endian", signal.is_float)


def frame_crc(frame_id: int, data: bytes) -> bytes:
    """Bytes 0 and 1 by AUTOSAR E2E profile 5, with the ID's low 16 bits as the data ID."""
    covered = data[2:] + (frame_id & 0xFFFF).to_bytes(2, "little")
    return crc_hqx(covered, 0xFFFF).to_bytes(2, "little")
