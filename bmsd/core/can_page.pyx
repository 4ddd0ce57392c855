# cython: boundscheck=False, wraparound=False
"""Scales values to counts, and packs them into a CAN frame of up to eight bytes."""

cimport cython
from cpython.long cimport PyLong_AsUnsignedLongLongMask, PyLong_FromDouble
from libc.math cimport ceil, floor, rint
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    NEAREST, TOWARDS_ZERO, WRAPPED, EXACT


@cython.final
cdef class Scale:
    cdef int rounding
    cdef double gain, zero, slack, low, high
    cdef object lowest, highest

    def __init__(self, str rounding, double gain, double zero, lowest, highest, double slack):
        self.rounding = ("nearest", "towards_zero", "wrapped", "exact").index(rounding)
        self.gain, self.zero, self.slack = gain, zero, slack
        self.lowest, self.highest, self.low, self.high = lowest, highest, lowest, highest

    cpdef count(self, value):
        cdef double gained = <double>value * self.gain, raw = gained + self.zero
        if not self.low < raw < self.high:
            if self.rounding == WRAPPED:
                span = self.highest - self.lowest + 1
                return self.lowest + (PyLong_FromDouble(rint(raw)) - self.lowest) % span
            return self.highest if raw >= self.high else self.lowest
        if self.rounding == EXACT:
            return raw
        if self.gain == 1 and self.zero == 0 and isinstance(value, int):
            return value  # of any number of bits
        if self.rounding != TOWARDS_ZERO:
            return PyLong_FromDouble(rint(raw))
        return PyLong_FromDouble(floor(raw + self.slack) if gained >= 0 else ceil(raw - self.slack))


@cython.final
cdef class Place:
    cdef int shift, length
    cdef bint big_endian, is_float

    def __init__(self, int start, int length, bint big_endian, bint is_float):
        # A big-endian signal starts at its highest bit, and runs down through the following bytes.
        self.shift = 64 - (start ^ 7) - length if big_endian else start
        self.length, self.big_endian, self.is_float = length, big_endian, is_float
        if length < 1 or not 0 <= self.shift <= 64 - length:
            raise ValueError("the signal does not fit eight bytes")

    cpdef uint64_t bits(self, count) except? 1:
        cdef uint64_t word, swapped = 0
        cdef uint32_t half
        cdef double wide
        cdef float narrow
        cdef int _
        if not self.is_float:
            word = PyLong_AsUnsignedLongLongMask(count)
        elif self.length == 64:
            wide = count
            memcpy(&word, &wide, 8)
        else:
            narrow = count
            memcpy(&half, &narrow, 4)
            word = half
        word = word << 64 - self.length >> 64 - self.length << self.shift
        if not self.big_endian:
            return word
        for _ in range(8):
            swapped, word = swapped << 8 | word & 0xFF, word >> 8
        return swapped


@cython.final
cdef class Field:
    cdef object read, pick, unavailable, source
    cdef Scale scale
    cdef Place place
    cdef uint64_t bits
    cdef bint withheld

    def __init__(self, read, pick, Scale scale not None, Place place not None, unavailable):
        self.read, self.pick, self.unavailable, self.source = read, pick, unavailable, ...
        self.scale, self.place = scale, place

    cdef int take(self, source) except -1:
        value = source if self.pick is None else self.pick(source)
        missing = value is None or (isinstance(value, float) and <double>value != <double>value)
        count = self.unavailable if missing else self.scale.count(value)
        self.withheld = count is None
        if not self.withheld:
            self.bits = self.place.bits(count)
        self.source = source
        return 0


@cython.final
cdef class Page:
    cdef uint64_t fixed_bits
    cdef int length
    cdef tuple fields, firsts

    def __init__(self, int length, uint64_t fixed_bits, tuple fields not None):
        if not 0 <= length <= 8:
            raise ValueError("a frame has up to eight bytes")
        self.length, self.fixed_bits, self.fields = length, fixed_bits, fields
        first_by_read = {}  # the first field to read a source reads it for the others
        self.firsts = tuple([first_by_read.setdefault((<Field?>f).read, f) for f in fields])

    def encode(self, status):
        cdef uint64_t bits = self.fixed_bits
        cdef unsigned char data[8]
        cdef Py_ssize_t at
        cdef Field field, first
        for at in range(len(self.fields)):
            field, first = <Field>self.fields[at], <Field>self.firsts[at]
            source = field.read(status) if field is first else first.source
            if source is not field.source:
                field.take(source)
            if field.withheld:
                return None
            bits |= field.bits
        for at in range(8):
            data[at] = bits >> 8 * at & 0xFF
        return data[:self.length]
