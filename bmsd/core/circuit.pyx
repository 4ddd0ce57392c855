# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""A cell model in motion. Currents are rates: amperes over the design capacity."""

cimport cython
from cpython.array cimport array
from libc.math cimport asinh, exp, fabs, sqrt
from libc.string cimport memset

cdef enum:
    REST, REST_PER_C, HYSTERESIS, ERROR, ERROR_SHARE, FIRST_BRANCH

cdef double FAST_S = 20


@cython.final
cdef class Circuit:
    def __init__(self, model):
        columns = [model.rest_v, model.rest_v_per_c, model.hysteresis_v]
        columns += [model.error_v, model.error_share]
        self.branches = len(model.branches)
        if self.branches > MAX_BRANCHES or len(model.soc) < 2:
            raise ValueError("the model has too many branches or too few points")
        for k, branch in enumerate(model.branches):
            columns += [branch.discharge_v, branch.charge_v]
            self.time_s[k], self.bend_c[k] = branch.time_s, branch.bend_c
            self.activation_k[k] = branch.activation_k
            self.unseen[k] = branch.time_s > 0
        rows = zip(*map(model.column, columns), model.soc, strict=True)
        values = memoryview(array("d", [value for row in rows for value in row])).cast("B")
        self.tables = values.cast("d", (len(model.soc), len(columns) + 1))
        self.socs = array("d", model.soc)
        self.coldest_c, self.warmest_c = model.coldest_c, model.warmest_c
        self.hysteresis_soc, self.side_unseen = model.hysteresis_soc, 1
        self.set_temperature(25)

    def set_temperature(self, double temperature_c):
        cdef int k
        cdef double known_c = clip(temperature_c, self.coldest_c, self.warmest_c)
        self.warmth_c, self.colder_c = temperature_c - 25, max(known_c - temperature_c, 0.0)
        self.outside_c = fabs(temperature_c - known_c)
        cdef double inside = 1 / (known_c + 273.15) - 1 / 298.15
        cdef double outside = 1 / (temperature_c + 273.15) - 1 / (known_c + 273.15)
        for k in range(self.branches):
            # A fit shares out the effect of temperature among branches in ways that do not extend.
            usual_k = clip(self.activation_k[k], 2000, 4500)
            self.cold[k] = exp(self.activation_k[k] * inside + usual_k * outside)

    def advance(self, double step_s, double rate_c):
        self.step(step_s, rate_c, rate_c * step_s / 3600)

    def assume_past(self, double rate_c):
        cdef int k
        for k in range(self.branches):
            self.flow_c[k] += (rate_c - self.past_c) * self.unseen[k]
        self.past_c = rate_c

    def terminal_v(self, double soc, double fast=1, double slow=1):
        cdef Drive drive = self.drive(0)
        return self.voltage(soc, &drive, fast, slow)

    def resistance_v(self, double soc, double fast, double slow, double after_s):
        cdef double kept[MAX_BRANCHES]
        cdef Drive drive
        cdef int k
        for k in range(self.branches):
            kept[k] = exp(-after_s / self.time_s[k]) if self.time_s[k] else 0
            drive.value[k] = self.bent(k, kept[k] - 1)
        cdef Point point = self.point(soc, &drive)
        return -(fast * point.fast_v + slow * point.slow_v)

    def rest_socs(self, tuple volts not None):
        cdef Drive drive
        cdef int k
        for k in range(self.branches):
            drive.value[k] = 0
        return tuple([find_soc(self, cell_v, &drive, 1, 1) for cell_v in volts])

    def steady_soc(self, double cell_v, double rate_c, double fast, double slow):
        cdef double kept[MAX_BRANCHES]
        cdef int k
        for k in range(self.branches):
            kept[k] = 0
        cdef Drive drive = self.drive_after(rate_c, kept)
        return find_soc(self, cell_v, &drive, fast, slow)

    def rest_doubt_v(self, double soc):
        cdef Drive drive = self.drive(0)
        cdef Point point = self.point(soc, &drive)
        return point.error_v + point.hysteresis_v / 2

    cpdef double available_c(
        self, double soc, double room_v, double most_c, double for_s, double fast, double slow
    ) noexcept:
        cdef double kept[MAX_BRANCHES]
        cdef int k
        for k in range(self.branches):
            kept[k] = exp(-for_s / self.time_s[k]) if self.time_s[k] else 0
        cdef Drive drive = self.drive(0)
        cdef double limit_v = self.voltage(soc, &drive, fast, slow) + room_v
        cdef double sign = 1 if most_c > 0 else -1, rate_c = most_c, later, over_v
        cdef double safe_c = 0, safe_v = 0, unsafe_c = 0, unsafe_v = 0
        for k in range(10):  # the two ends, two halvings, then false position
            drive = self.drive_after(rate_c, kept)
            later = soc + rate_c * for_s / 3600
            over_v = sign * (self.voltage(later, &drive, fast, slow) - limit_v)
            if (k == 0 and over_v <= 0) or (k == 1 and over_v >= 0) or (k and fabs(over_v) < 5e-4):
                break
            if over_v > 0:
                unsafe_c, unsafe_v, safe_v = rate_c, over_v, safe_v * (0.5 if k > 4 else 1)
            else:
                safe_c, safe_v = rate_c, over_v
            if k == 0:
                rate_c = 0
            elif k < 3:
                rate_c = (safe_c + unsafe_c) / 2
            else:
                rate_c = safe_c + (unsafe_c - safe_c) * safe_v / (safe_v - unsafe_v)
        return fabs(rate_c)

    cdef void step(self, double step_s, double rate_c, double moved) noexcept:
        cdef int k
        cdef double kept
        for k in range(self.branches):
            kept = exp(-step_s / self.time_s[k]) if self.time_s[k] else 0
            self.flow_c[k] = rate_c + (self.flow_c[k] - rate_c) * kept
            self.unseen[k] *= kept
            if fabs(self.flow_c[k]) < 1e-12:  # denormal numbers are slow
                self.flow_c[k] = 0
            if self.unseen[k] < 1e-12:
                self.unseen[k] = 0
        cdef double side = self.side + moved / self.hysteresis_soc
        self.side = clip(side, -1, 1)
        # Whatever side the cell started on, pushing against one end brings it to that end.
        self.side_unseen = max(0.0, self.side_unseen - fabs(side - self.side))

    cdef int locate(self, double soc, double* share) noexcept:
        cdef int low = self.last_row, high = low + 1, middle  # most calls are near the last
        if not self.socs[low] <= soc < self.socs[high]:
            low, high = 0, self.socs.shape[0] - 1
        while high - low > 1:
            middle = (low + high) >> 1
            if self.socs[middle] <= soc:
                low = middle
            else:
                high = middle
        self.last_row = low
        share[0] = (soc - self.socs[low]) / (self.socs[high] - self.socs[low])
        return low

    cdef double bent(self, int branch, double flow_c) noexcept:
        return self.bend_c[branch] * asinh(self.cold[branch] * flow_c / self.bend_c[branch])

    cdef Drive drive(self, double offset_c) noexcept:
        cdef Drive drive
        cdef int k
        cdef double flow_c, ratio
        for k in range(self.branches):
            flow_c = self.flow_c[k] - offset_c * (1 - self.unseen[k])
            ratio = self.cold[k] * flow_c / self.bend_c[k]
            drive.value[k] = self.bend_c[k] * asinh(ratio)
            drive.slope[k] = self.cold[k] / sqrt(1 + ratio * ratio)
        return drive

    cdef Drive drive_after(self, double rate_c, double* kept) noexcept:
        cdef Drive drive
        cdef int k
        memset(&drive, 0, sizeof(drive))
        for k in range(self.branches):
            drive.value[k] = self.bent(k, rate_c + (self.flow_c[k] - rate_c) * kept[k])
        return drive

    cdef Point point(self, double soc, Drive* drive) noexcept:
        cdef Point point
        cdef double share, drop_v
        cdef int k, column, row = self.locate(soc, &share)
        cdef double* low = &self.tables[row, 0]
        cdef double* high = &self.tables[row + 1, 0]
        point.rest_v = between(low, high, REST, share)  # only this table goes on past its ends
        share = clip(share, 0, 1)
        point.rest_v += between(low, high, REST_PER_C, share) * self.warmth_c
        point.hysteresis_v = between(low, high, HYSTERESIS, share)
        point.error_v = between(low, high, ERROR, share)
        point.error_share = between(low, high, ERROR_SHARE, share)
        point.fast_v = point.slow_v = 0
        for k in range(self.branches):
            column = FIRST_BRANCH + 2 * k + (drive.value[k] > 0)
            point.branch_v[k] = between(low, high, column, share)
            drop_v = point.branch_v[k] * drive.value[k]
            if self.time_s[k] <= FAST_S:
                point.fast_v += drop_v
            else:
                point.slow_v += drop_v
        return point

    cdef double voltage(self, double soc, Drive* drive, double fast, double slow) noexcept:
        cdef Point point = self.point(soc, drive)
        cdef double open_v = point.rest_v + point.hysteresis_v * self.side
        return open_v + fast * point.fast_v + slow * point.slow_v


cdef inline double between(double* low, double* high, int column, double share) noexcept:
    return low[column] + share * (high[column] - low[column])


cdef double find_soc(
    Circuit circuit, double cell_v, Drive* drive, double fast, double slow
) noexcept:
    cdef double low = 0, high = 1
    if circuit.voltage(low, drive, fast, slow) >= cell_v:
        return low
    if circuit.voltage(high, drive, fast, slow) <= cell_v:
        return high
    for _ in range(14):
        if circuit.voltage((low + high) / 2, drive, fast, slow) < cell_v:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return (low + high) / 2
