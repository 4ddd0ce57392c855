"""bmsd places a signal's bits itself, and must place them as cantools does."""

import pytest
from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion
from cantools.database.errors import Error

from bmsd.interfaces.can.signals import place_of


def signals_that_fit(byte_order, lengths, **options):
    for start in range(64):
        for length in lengths:
            signal = Signal("s", start, length, byte_order, **options)
            try:
                yield signal, Message(1, "m", 8, [signal])
            except Error:
                continue


def assert_placed_alike(signal, message, count):
    theirs = message.encode({"s": count}, scaling=False, strict=False)
    assert place_of(signal).bits(count).to_bytes(8, "little") == theirs, (signal, count)


@pytest.mark.parametrize("byte_order", ["little_endian", "big_endian"])
@pytest.mark.parametrize("signed", [False, True])
def test_a_whole_number_lands_where_cantools_puts_it(byte_order, signed):
    lengths = (1, 2, 7, 8, 9, 12, 16, 31, 33, 64)
    for signal, message in signals_that_fit(byte_order, lengths, is_signed=signed):
        lowest = -(1 << signal.length - 1) if signed else 0
        for above in (0, 1, 0x9E3779B97F4A7C15, -1):
            assert_placed_alike(signal, message, lowest + above % (1 << signal.length))


@pytest.mark.parametrize("byte_order", ["little_endian", "big_endian"])
def test_so_does_a_float(byte_order):
    conversion = BaseConversion.factory(is_float=True)
    for signal, message in signals_that_fit(byte_order, (32, 64), conversion=conversion):
        for count in (0, -51.2, 3.4e38):
            assert_placed_alike(signal, message, count)
