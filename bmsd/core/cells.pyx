# cython: boundscheck=False, wraparound=False, cdivision=True
"""Loops over cells. They find and select; what follows from that is decided in Python."""

from libc.math cimport fabs


def summarise(tuple values not None):
    cdef Py_ssize_t i, lowest_at = 0, highest_at = 0
    if not values:
        raise ValueError("no values to summarise")
    cdef double value, total = 0, lowest = values[0], highest = values[0]
    for i in range(len(values)):
        value = values[i]
        total += value
        if value != value:
            return value, i + 1, value, i + 1, value
        if value < lowest:
            lowest, lowest_at = value, i
        if value > highest:
            highest, highest_at = value, i
    return lowest, lowest_at + 1, highest, highest_at + 1, total


def find_split_tap(tuple volts not None, double total_v, double apart_v):
    cdef Py_ssize_t i, count = len(volts)
    cdef double below, above, others
    if count < 3:
        return 0
    for i in range(1, count):
        below, above = volts[i - 1], volts[i]
        if fabs(below - above) <= apart_v:  # most are, and it saves the division
            continue
        others = (total_v - below - above) / (count - 2)
        below -= others
        above -= others
        if fabs(below) > apart_v and fabs(above) > apart_v and fabs(below + above) < apart_v:
            return i
    return 0


def cells_above(tuple volts not None, tuple chosen not None, double join_v, double stay_v):
    cdef Py_ssize_t i, cursor = 0, chosen_count = len(chosen)
    cdef bint was_chosen
    cdef list cells = []
    for i in range(len(volts)):
        was_chosen = cursor < chosen_count and <Py_ssize_t>chosen[cursor] == i + 1
        cursor += was_chosen
        if <double>volts[i] > (stay_v if was_chosen else join_v):
            cells.append(i + 1)
    return tuple(cells)


def surplus_directions(tuple volts not None, double mean_v, double ignore_v):
    cdef Py_ssize_t i
    cdef double surplus_v = 0
    cdef list directions = []
    for i in range(len(volts) - 1):
        surplus_v += <double>volts[i] - mean_v
        directions.append(1 if surplus_v > ignore_v else -1 if surplus_v < -ignore_v else 0)
    return tuple(directions)
