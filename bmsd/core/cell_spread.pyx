# cython: boundscheck=False, wraparound=False, cdivision=True, cpow=True
"""How each cell differs from the mean cell: one small Kalman filter a cell."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, exp, fabs, sqrt

from bmsd.core.circuit cimport Circuit, Drive, Point, clip, forget, observe

cdef enum:
    SOC  # above the mean cell's
    PACE  # the mean cell's capacity over this one's, less 1
    RESISTANCE  # over the mean cell's, less 1
    BIAS  # of this channel and this cell's curve, in volts
    SIZE

cdef double SOC_SPREAD = 0.04, PACE_SPREAD = 0.05, RESISTANCE_SPREAD = 0.2

cdef struct Cell:
    double x[4]
    double p[16]
    double expected_v


@cython.final
cdef class CellSpread:
    cdef Circuit circuit
    cdef Cell* cells
    cdef int size
    cdef double bias_v
    cdef readonly double below, above, lowest, deviation, least_capacity, bend_v
    cdef readonly int weakest

    def __cinit__(self, Circuit circuit not None, int size, double bias_v):
        cdef int i
        if size < 1:
            raise ValueError("no cells")
        self.cells = <Cell*>PyMem_Calloc(size, sizeof(Cell))
        if not self.cells:
            raise MemoryError
        self.circuit, self.size, self.bias_v = circuit, size, bias_v
        self.least_capacity, self.weakest = 1, 1
        for i in range(size):
            for at, spread in enumerate((SOC_SPREAD, PACE_SPREAD, RESISTANCE_SPREAD, bias_v)):
                self.cells[i].p[at * SIZE + at] = spread**2

    def __dealloc__(self):
        PyMem_Free(self.cells)

    def restore(self, differences):
        cdef int i
        for i, (soc, pace, resistance) in zip(range(self.size), differences, strict=True):
            self.cells[i].x[SOC], self.cells[i].x[PACE] = soc, pace
            self.cells[i].x[RESISTANCE] = resistance

    def differences(self):
        return tuple([
            (self.cells[i].x[SOC], self.cells[i].x[PACE], self.cells[i].x[RESISTANCE])
            for i in range(self.size)
        ])

    def predict(self, double moved, double step_s, tuple bleeding not None):
        cdef int i, j
        cdef Cell* cell
        cdef double hours = step_s / 3600, kept = exp(-fabs(moved) / 0.3 - hours / 200)
        for i in range(self.size):
            cell = &self.cells[i]
            cell.x[SOC] += moved * cell.x[PACE]
            for j in range(SIZE):
                cell.p[j] += moved * cell.p[PACE * SIZE + j]
            for j in range(SIZE):
                cell.p[j * SIZE] += moved * cell.p[j * SIZE + PACE]
            if cell.p[0] < SOC_SPREAD**2:  # active balancing and self-discharge
                cell.p[0] += min(0.005**2 * hours + 0.01**2 * fabs(moved), SOC_SPREAD**2)
            cell.p[PACE * SIZE + PACE] += 0.003**2 * fabs(moved)
            cell.p[RESISTANCE * SIZE + RESISTANCE] += 0.05**2 * fabs(moved)
            cell.x[BIAS] *= kept
            forget(SIZE, cell.p, BIAS, kept, self.bias_v**2)
        for i in bleeding:
            if 1 <= i <= self.size and self.cells[i - 1].p[0] < SOC_SPREAD**2:
                self.cells[i - 1].p[0] += min(0.02**2 * hours, SOC_SPREAD**2)

    def correct(self, tuple volts not None, double soc, double fast, double slow, double step_s):
        if len(volts) != self.size:
            raise ValueError(f"{len(volts)} voltages for {self.size} cells")
        cdef Drive drive = self.circuit.drive(0)
        cdef double middle_v = self.circuit.voltage(soc, &drive, fast, slow)
        cdef double shift_v = 0, total = 0, weight, weights = 0, higher_v, slope
        cdef int i
        cdef Cell* cell
        # The cells share the model's error. Those on a flat part of the curve show it best.
        for i in range(self.size):
            cell = &self.cells[i]
            cell.expected_v = self.cell_v(cell, soc + cell.x[SOC], &drive, fast, slow)
            higher_v = self.cell_v(cell, soc + cell.x[SOC] + 0.005, &drive, fast, slow)
            slope = (higher_v - cell.expected_v) / 0.005
            weight = 1 / (self.bias_v**2 + slope**2 * cell.p[0])
            shift_v += weight * (<double>volts[i] - cell.expected_v - cell.x[BIAS])
            weights += weight
        shift_v /= weights
        for i in range(self.size):
            self.hear(&self.cells[i], <double>volts[i] - shift_v, soc, &drive, fast, slow, step_s)
        self.centre()
        for i in range(self.size):
            cell = &self.cells[i]
            total += self.cell_v(cell, soc + cell.x[SOC], &drive, fast, slow)
        self.bend_v = total / self.size - middle_v
        self.summarise(soc)

    def socs(self, double soc):
        return tuple([clip(soc + self.cells[i].x[SOC], 0, 1) for i in range(self.size)])

    def resistances(self, double mean_ohm):
        return tuple([mean_ohm * (1 + self.cells[i].x[RESISTANCE]) for i in range(self.size)])

    def available(
        self, tuple volts not None, double limit_v, double most_c, double soc, double fast,
        double slow, double short_s, double long_s,
    ):
        if len(volts) != self.size:
            raise ValueError(f"{len(volts)} voltages for {self.size} cells")
        cdef int i, tightest = 0
        cdef double room_v, least_v = INFINITY, sign = 1 if most_c > 0 else -1
        cdef Cell* cell
        # The tightest cell has the least room for its resistance.
        for i in range(self.size):
            room_v = sign * (limit_v - <double>volts[i]) / (1 + self.cells[i].x[RESISTANCE])
            if room_v < least_v:
                least_v, tightest = room_v, i
        cell = &self.cells[tightest]
        soc, room_v = soc + cell.x[SOC], limit_v - <double>volts[tightest]
        fast, slow = fast * (1 + cell.x[RESISTANCE]), slow * (1 + cell.x[RESISTANCE])
        cdef double long_c = self.circuit.available_c(soc, room_v, most_c, long_s, fast, slow)
        cdef double short_c = long_c
        if long_c < fabs(most_c):
            short_c = self.circuit.available_c(soc, room_v, most_c, short_s, fast, slow)
        return short_c, min(long_c, short_c), tightest + 1

    cdef double cell_v(
        self, Cell* cell, double soc, Drive* drive, double fast, double slow
    ) noexcept:
        cdef double scale = 1 + cell.x[RESISTANCE]
        return self.circuit.voltage(soc, drive, fast * scale, slow * scale)

    cdef void hear(
        self, Cell* cell, double cell_v, double soc, Drive* drive, double fast, double slow,
        double step_s,
    ) noexcept:
        soc += cell.x[SOC]
        cdef Point point = self.circuit.point(soc, drive)
        cdef double h[4]
        h[PACE], h[RESISTANCE], h[BIAS] = 0, fast * point.fast_v + slow * point.slow_v, 1
        cdef double surprise_v = cell_v - cell.expected_v - cell.x[BIAS]
        cdef double noise = (self.bias_v**2 + (0.03 * h[RESISTANCE]) ** 2) * max(1.0, 30 / step_s)
        cdef double other = noise + cell.p[BIAS * SIZE + BIAS]
        other += h[RESISTANCE] ** 2 * cell.p[RESISTANCE * SIZE + RESISTANCE]

        # A tangent on the plateau cannot see the knee, so a large surprise takes the chord to it.
        cdef double reach = 0.005 if surprise_v > 0 else -0.005
        cdef double low = 0, high = 200 * reach, gained_v
        if surprise_v**2 > 9 * other:
            for _ in range(10):
                reach = (low + high) / 2
                gained_v = self.cell_v(cell, soc + reach, drive, fast, slow) - cell.expected_v
                if (gained_v - surprise_v) * reach + 0.5 * sqrt(other) * fabs(reach) > 0:
                    high = reach
                else:
                    low = reach
            reach = high
            if soc + reach < 0:  # a cell that has collapsed tells nothing of its resistance
                h[RESISTANCE] = 0
        gained_v = self.cell_v(cell, soc + reach, drive, fast, slow) - cell.expected_v
        h[SOC] = max(0.0, gained_v / reach)
        if surprise_v**2 > 25 * (other + h[SOC] ** 2 * cell.p[0]):
            cell.p[0] = max(cell.p[0], reach**2 / 25)
        observe(SIZE, cell.x, cell.p, h, surprise_v, noise)

    cdef void centre(self) noexcept:
        cdef int i, at
        cdef double mean
        for at in range(BIAS):
            mean = 0
            for i in range(self.size):
                mean += self.cells[i].x[at] / self.size
            for i in range(self.size):
                self.cells[i].x[at] = clip(self.cells[i].x[at] - mean, -0.8, 1 if at == SOC else 5)

    cdef void summarise(self, double soc) noexcept:
        cdef int i
        cdef double left = INFINITY, room = INFINITY, capacity, own
        self.least_capacity = self.lowest = INFINITY
        for i in range(self.size):
            capacity, own = 1 / (1 + self.cells[i].x[PACE]), soc + self.cells[i].x[SOC]
            self.least_capacity = min(self.least_capacity, capacity)
            self.lowest = min(self.lowest, self.cells[i].x[SOC])
            room = min(room, (1 - own) * capacity)
            if own * capacity < left:
                left, self.weakest = own * capacity, i + 1
        self.below, self.above = soc - left, 1 - soc - room
        self.deviation = sqrt(self.cells[self.weakest - 1].p[0]) if self.size > 1 else 0
