"""The plain-Python twin of bmsd.core.can_page."""

import struct
from math import ceil, floor, isnan


class Scale:
    def __init__(self, rounding, gain, zero, lowest, highest, slack):
        self.rounding, self.lowest, self.highest, self.slack = rounding, lowest, highest, slack
        self.gain, self.zero = (1, 0) if (gain, zero) == (1, 0) else (gain, zero)

    def count(self, value):
        raw, lowest, highest = value * self.gain + self.zero, self.lowest, self.highest
        if self.rounding == "wrapped":
            return lowest + (round(raw) - lowest) % (highest - lowest + 1)
        if not lowest < raw < highest:
            return highest if raw >= highest else lowest
        if self.rounding == "exact":
            return raw
        if self.rounding == "nearest" or isinstance(raw, int):
            return round(raw)
        return floor(raw + self.slack) if value * self.gain >= 0 else ceil(raw - self.slack)


class Place:
    def __init__(self, start, length, big_endian, is_float):
        self.start, self.big_endian, self.mask = start, big_endian, (1 << length) - 1
        self.float_format = {32: ">f", 64: ">d"}[length] if is_float else None
        self.size, self.spare = divmod(start // 8 * 8 + 7 - start % 8 + length + 7, 8)

    def bits(self, count):
        if self.float_format:
            count = int.from_bytes(struct.pack(self.float_format, count))
        if not self.big_endian:
            return (count & self.mask) << self.start
        return int.from_bytes(((count & self.mask) << 7 - self.spare).to_bytes(self.size), "little")


class Field:
    def __init__(self, read, pick, scale, place, unavailable):
        self.read, self.pick, self.unavailable = read, pick, unavailable
        self.scale, self.place = scale, place
        self.source, self.bits = ..., None

    def take(self, source):
        value = self.pick(source) if self.pick else source
        count = self.unavailable if value is None or isnan(value) else self.scale.count(value)
        self.source, self.bits = source, None if count is None else self.place.bits(count)


class Page:
    def __init__(self, length, fixed_bits, fields):
        self.length, self.fixed_bits = length, fixed_bits
        first_by_read = {}
        self.fields = [(field, first_by_read.setdefault(field.read, field)) for field in fields]

    def encode(self, status):
        bits = self.fixed_bits
        for field, first in self.fields:
            source = field.read(status) if field is first else first.source
            if source is not field.source:
                field.take(source)
            if field.bits is None:
                return None
            bits |= field.bits
        return bits.to_bytes(self.length, "little")
