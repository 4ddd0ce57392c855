from math import inf, nextafter
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmsd.core.csv_fields import csv_line, floats_at
from tests.core.twin import csv_fields as twin

values = st.none() | st.booleans() | st.integers(-(10**6), 10**6) | st.floats() | st.text("ab °")


@given(st.lists(st.tuples(values, st.integers(1, 15)), min_size=1))
def test_a_line_is_written_as_the_twin_writes_it(columns):
    row, digits = zip(*columns, strict=True)
    assert csv_line(row, bytes(digits)) == twin.csv_line(row, bytes(digits))


@pytest.mark.parametrize("digits", range(1, 16))
def test_numbers_at_ties_and_powers_of_ten_round_as_pythons_do(digits):
    random, counts = Random(digits), bytes([digits] * 4)
    for exponent in range(-digits - 7, 3):
        wholes = [random.randrange(10 ** (digits - 1), 10**digits) for _ in range(20)]
        for whole in (*wholes, 10 ** (digits - 1), 10**digits - 1):
            for fraction in ("0", "5", "4999", "5001", "95", "99"):
                value = float(f"{whole}.{fraction}e{exponent}")
                row = value, -value, nextafter(value, 0), nextafter(value, inf)
                assert csv_line(row, counts) == twin.csv_line(row, counts)


@pytest.mark.parametrize(
    ("row", "digits"),
    [((1.0,), b""), ((1.0,), b"\x00"), ((1.0,), b"\x10"), (("x" * 20000,), b"\x01")],
)
def test_what_does_not_fit_is_refused(row, digits):
    with pytest.raises(ValueError, match="digits"):
        csv_line(row, digits)


def outcome(read, *arguments):
    try:
        return repr(read(*arguments))  # tells -0.0 from 0.0
    except ValueError:
        return "refused"


@pytest.mark.parametrize("commas", [False, True])
def test_numbers_are_read_as_the_twin_reads_them(commas):
    random, outcomes = Random(commas), set()
    for _ in range(20_000):
        text = "".join(random.choices("0123456789", k=random.randint(0, 17)))
        for extra in random.choices(".,.,.,- e_é", k=random.choice((0, 1, 1, 1, 2))):
            at = random.randint(0, len(text))
            text = text[:at] + extra + text[at:]
        arguments = ["x", random.choice(("", "-")) + text], (1,), commas
        outcomes.add(ours := outcome(floats_at, *arguments))
        assert ours == outcome(twin.floats_at, *arguments), arguments
    assert {"refused", "[None]", "[-0.0]"} < outcomes


def test_a_row_that_is_too_short_is_an_index_error():
    with pytest.raises(IndexError):
        floats_at(["1"], (0, 1), False)
