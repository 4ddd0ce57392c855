# cython: cdivision=True
"""The numbers of a CSV file, to and from text. The usual ones are quick; Python does the rest."""

from cpython.conversion cimport PyOS_double_to_string
from cpython.mem cimport PyMem_Free
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport fabs, rint
from libc.string cimport memcpy, strlen

cdef enum:
    MOST_BYTES = 16384
    NUMBER_BYTES = 32
    MOST_DIGITS = 15

cdef double TENS[20]  # all of them exact
TENS[:] = [float(10**power) for power in range(20)]


def floats_at(list fields not None, tuple positions not None, bint commas):
    return [read_number(fields[position], commas) for position in positions]


cdef object read_number(str text, bint commas):
    cdef Py_ssize_t at, size, mark_at = -1
    cdef const char* chars = PyUnicode_AsUTF8AndSize(text, &size)
    if not size:
        return None
    cdef bint negative = chars[0] == c"-"
    cdef long long count = 0
    cdef double value
    for at in range(negative, min(size, MOST_DIGITS)):
        if c"0" <= chars[at] <= c"9":
            count = 10 * count + chars[at] - c"0"
        elif chars[at] == (c"," if commas else c".") and mark_at < 0:
            mark_at = at
        else:
            break
    else:
        # Both are exact, so their quotient is rounded as `float` rounds.
        if negative + (mark_at >= 0) < size <= MOST_DIGITS:
            value = count / TENS[0 if mark_at < 0 else size - 1 - mark_at]
            return -value if negative else value
    return float(text.replace(".", "!").replace(",", ".") if commas else text)


def csv_line(tuple values not None, bytes digits not None):
    cdef char line[MOST_BYTES]
    cdef const char* text = ""
    cdef const unsigned char* precision = digits
    cdef Py_ssize_t column, size, end = 0
    if len(values) != len(digits):
        raise ValueError("needs a number of digits for each value")
    for column in range(len(values)):
        value, size = values[column], 0
        if isinstance(value, str):
            text = PyUnicode_AsUTF8AndSize(value, &size)
        if end + size + NUMBER_BYTES > MOST_BYTES or not 1 <= precision[column] <= MOST_DIGITS:
            raise ValueError("the line is too long, or a number has too many digits")
        if isinstance(value, str):
            memcpy(line + end, text, size)
        elif value is not None:
            size = write_number(value, precision[column], line + end)
        line[end + size] = c"," if column + 1 < len(values) else c"\n"
        end += size + 1
    return line[:end] if end else b"\n"


cdef Py_ssize_t write_number(double value, int digits, char* out) except -1:
    """As `%.{digits}g`. Python writes what needs an exponent, or is too near a tie to be sure."""
    cdef int decimals = digits - 1 if fabs(value) < 10 else 0
    while decimals < digits + 3 and fabs(value) * TENS[decimals] < TENS[digits - 1]:
        decimals += 1
    cdef double scaled = fabs(value) * TENS[decimals], rounded = rint(scaled)
    if TENS[digits - 1] <= scaled and rounded < TENS[digits]:
        if fabs(scaled - rounded) < 0.5 - scaled * 2.3e-16:
            return write_decimal(<unsigned long long>rounded, decimals, value < 0, out)
    cdef char* text = PyOS_double_to_string(value, b"g", digits, 0, NULL)
    cdef Py_ssize_t size = strlen(text)
    memcpy(out, text, size)
    PyMem_Free(text)
    return size


cdef Py_ssize_t write_decimal(
    unsigned long long count, int decimals, bint negative, char* out
) noexcept:
    cdef char text[NUMBER_BYTES]
    cdef int start = NUMBER_BYTES
    while decimals and count % 10 == 0:
        count, decimals = count // 10, decimals - 1
    while count or decimals >= 0:
        start -= 1
        text[start] = c"0" + count % 10
        count, decimals = count // 10, decimals - 1
        if decimals == 0:
            start -= 1
            text[start] = b"."
    if negative:
        start -= 1
        text[start] = b"-"
    memcpy(out, text + start, NUMBER_BYTES - start)
    return NUMBER_BYTES - start
