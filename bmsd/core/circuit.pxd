cimport cython

cdef enum:
    MAX_BRANCHES = 8


cdef struct Drive:
    # What multiplies each branch's table, and its derivative by the branch's current.
    double value[MAX_BRANCHES]
    double slope[MAX_BRANCHES]


cdef struct Point:
    double rest_v, hysteresis_v, error_v, error_share, fast_v, slow_v
    double branch_v[MAX_BRANCHES]  # each branch's table


@cython.final
cdef class Circuit:
    cdef double[::1] socs
    cdef double[:, ::1] tables
    cdef int branches, last_row
    cdef double time_s[MAX_BRANCHES]
    cdef double activation_k[MAX_BRANCHES]
    cdef double bend_c[MAX_BRANCHES]
    cdef double cold[MAX_BRANCHES]
    cdef double flow_c[MAX_BRANCHES]
    cdef double unseen[MAX_BRANCHES]
    cdef double coldest_c, warmest_c, warmth_c, hysteresis_soc, past_c
    cdef readonly double outside_c, colder_c, side_unseen
    cdef public double side

    cpdef double available_c(
        self, double soc, double room_v, double most_c, double for_s, double fast, double slow
    ) noexcept
    cdef void step(self, double step_s, double rate_c, double moved) noexcept
    cdef int locate(self, double soc, double* share) noexcept
    cdef double bent(self, int branch, double flow_c) noexcept
    cdef Drive drive(self, double offset_c) noexcept
    cdef Point point(self, double soc, Drive* drive) noexcept
    cdef double voltage(self, double soc, Drive* drive, double fast, double slow) noexcept
    cdef Drive drive_after(self, double rate_c, double* kept) noexcept


cdef inline double clip(double value, double least, double most) noexcept:
    return least if value < least else most if value > most else value


cdef inline double observe(
    int size, double* state, double* covariance, double* sensitivity, double surprise, double noise
) noexcept:
    """One scalar Kalman update, in place. Returns the variance that was expected of `surprise`."""
    cdef double shared[16]
    cdef double expected = noise
    cdef int i, j
    for i in range(size):
        shared[i] = 0
        for j in range(size):
            shared[i] += covariance[i * size + j] * sensitivity[j]
        expected += sensitivity[i] * shared[i]
    cdef double inverse = 1 / expected
    for i in range(size):
        state[i] += shared[i] * surprise * inverse
        for j in range(size):
            covariance[i * size + j] -= shared[i] * shared[j] * inverse
    return expected


cdef inline void forget(
    int size, double* covariance, int at, double kept, double variance
) noexcept:
    """Loosens one state's ties to the others, and moves its variance towards `variance`."""
    cdef int i
    for i in range(size):
        covariance[at * size + i] *= kept
        covariance[i * size + at] *= kept
    covariance[at * size + at] += variance * (1 - kept * kept)
