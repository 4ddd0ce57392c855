# cython: boundscheck=False, wraparound=False, cdivision=True, cpow=True
"""The Kalman filter of the pack's mean cell.

On a flat curve one voltage fits many charges, so the filter holds several weighted guesses, each a
whole Kalman filter. Guesses merge as they meet and are dropped as they fail, until one is left.
"""

cimport cython
from libc.math cimport exp, fabs, hypot, log, sqrt
from libc.string cimport memset

from bmsd.core.circuit cimport Circuit, Drive, Point, clip, forget, observe

cdef enum:
    SOC
    OFFSET  # of the current sensor, as a rate
    GAIN  # the error of the count that grows with the charge moved
    BIAS  # the model's lasting error, in units of its expected size
    RIPPLE  # its passing error, likewise
    FAST  # the logarithm of the fast branches' resistance over the model's
    SLOW
    PAST  # the error of the rate assumed before the start
    SIDE  # and of the hysteresis
    SIZE

cdef enum:
    MAX_GUESSES = 82

cdef struct Tuning:
    double offset_c, rare_offset_c, rare_offset_share, offset_s, zero_c, count_error, drift_per_h
    double gain_error, capacity_error, resistance_error, resistance_soc, slow_tie
    double bias_scale, bias_share, bias_soc, bias_s, ripple_scale, ripple_share, ripple_s
    double noise_scale, noise_share, noise_s, bias_per_c, share_per_c, resistance_per_c
    double evidence, lost_after, lost_per_h, top_soc, settles_from, soc_blur, knee_per_c
    double fast_slope, bias_turn

cdef struct Errors:
    double bias_v, ripple_v, noise_v

cdef struct Guess:
    double weight, offset_c
    double x[9]
    double p[81]


@cython.final
cdef class MeanCell:
    cdef Circuit circuit
    cdef Tuning tuning
    cdef Guess guesses[MAX_GUESSES]
    cdef readonly int size
    cdef double moved, waited_s, flowing_s, since_s, outside_c, side, flowing, rate_c
    cdef readonly double soc, counted, deviation, offset_c, offset_deviation_c, gain
    cdef readonly double fast, slow, fast_doubt

    def __init__(self, Circuit circuit not None, dict tuning not None):
        self.circuit, self.tuning = circuit, tuning

    def start(
        self, soc, double deviation, double past_doubt_c, double side_doubt, double offset_c,
        double gain, double fast, double slow,
    ):
        cdef Tuning* t = &self.tuning
        cdef Guess* g
        cdef double resistance = self.resistance_variance()
        self.size = 0
        for at in [soc] if soc is not None else [step / 40.0 for step in range(41)]:
            for rare in range(2):
                g = &self.guesses[self.size]
                self.size += 1
                memset(g, 0, sizeof(Guess))
                g.weight = t.rare_offset_share if rare else 1 - t.rare_offset_share
                g.offset_c = t.rare_offset_c if rare else t.offset_c
                g.x[SOC], g.x[OFFSET], g.x[FAST], g.x[SLOW] = at, offset_c, fast, slow
                g.x[GAIN] = gain
                for i, variance in enumerate((
                    deviation**2, g.offset_c**2, t.gain_error**2 + t.capacity_error**2, 1, 1,
                    resistance, resistance, past_doubt_c**2, side_doubt**2,
                )):
                    g.p[i * SIZE + i] = variance
                g.p[FAST * SIZE + SLOW] = g.p[SLOW * SIZE + FAST] = t.slow_tie * resistance
        self.moved = self.waited_s = self.flowing_s = 0
        self.since_s = t.noise_s
        self.outside_c, self.side = self.circuit.outside_c, self.circuit.side
        self.summarise()

    def count(self, double step_s, double rate_c):
        # A reading of zero is a true rest: a load that just cancels the offset is too unlikely.
        self.flowing, self.rate_c = fabs(rate_c) > self.tuning.zero_c, rate_c
        cdef double hours = step_s / 3600
        cdef double moved = (rate_c - self.offset_c * self.flowing) * hours * (1 + self.gain)
        self.circuit.step(step_s, rate_c, moved)
        self.soc += moved
        self.counted += moved
        self.moved += rate_c * hours
        self.waited_s += step_s
        self.flowing_s += step_s * self.flowing

    def correct(self, double cell_v):
        self.predict()
        if self.since_s > 0 and not self.settling(cell_v):
            self.listen(cell_v)
        self.since_s = 0
        self.summarise()

    def tell_soc(self, double soc, double deviation):
        self.tell(SOC, soc, deviation)

    def tell_capacity(self, double capacity, double deviation):
        self.tell(GAIN, 1 / capacity - 1, deviation / capacity**2)

    def widen(self, double by):
        cdef int i
        cdef double* variance
        self.predict()
        for i in range(self.size):
            variance = &self.guesses[i].p[SOC * SIZE + SOC]
            variance[0] = max(variance[0], min(sqrt(variance[0]) + by, 0.3) ** 2)
        self.summarise()

    cdef void tell(self, int at, double value, double deviation) noexcept:
        cdef double h[9]
        cdef double surprise, expected
        cdef Guess* g
        memset(h, 0, sizeof(h))
        h[at] = 1
        self.predict()
        for i in range(self.size):
            g = &self.guesses[i]
            surprise = value - g.x[at]
            # What a sure sign contradicts was wrong by itself, not through the other states.
            g.p[at * SIZE + at] = max(g.p[at * SIZE + at], surprise**2 / 4 - 4 * deviation**2)
            expected = observe(SIZE, g.x, g.p, h, surprise, deviation**2)
            g.weight *= exp(-surprise**2 / expected / 2) / sqrt(expected)
            self.confine(g)
        self.summarise()

    cdef double resistance_variance(self) noexcept:
        cdef Tuning* t = &self.tuning
        return t.resistance_error**2 + min(t.resistance_per_c * self.circuit.outside_c, 0.7) ** 2

    cdef void predict(self) noexcept:
        if not self.waited_s:
            return
        cdef Tuning* t = &self.tuning
        cdef Guess* g
        cdef int i, j
        cdef double hours = self.waited_s / 3600, flowing_h = self.flowing_s / 3600
        cdef double by_offset, by_gain, lost, lacking
        cdef double passed = fabs(self.moved - flowing_h * self.offset_c)
        cdef double warmed = fabs(self.circuit.outside_c - self.outside_c)
        cdef double turned = t.bias_turn * fabs(self.circuit.side - self.side)
        cdef double bias_kept = exp(-passed / t.bias_soc - self.waited_s / t.bias_s - turned)
        cdef double ripple_kept = exp(-self.waited_s / t.ripple_s)
        cdef double offset_new = 1 - exp(-self.waited_s / t.offset_s)
        cdef double strayed = self.resistance_variance() * min(1.0, passed / t.resistance_soc)
        strayed += t.resistance_per_c**2 * warmed
        for i in range(self.size):
            g = &self.guesses[i]
            by_gain = self.moved - flowing_h * g.x[OFFSET]
            by_offset = -flowing_h * (1 + g.x[GAIN])
            g.x[SOC] += by_gain * (1 + g.x[GAIN])
            for j in range(SIZE):
                g.p[j] += by_offset * g.p[OFFSET * SIZE + j] + by_gain * g.p[GAIN * SIZE + j]
            for j in range(SIZE):
                g.p[j * SIZE] += by_offset * g.p[j * SIZE + OFFSET] + by_gain * g.p[j * SIZE + GAIN]
            g.p[0] += t.count_error**2 * passed + t.drift_per_h**2 * hours
            # A model that is off by more than it can be says that the count is wrong.
            lost = t.lost_per_h * max(0.0, fabs(g.x[BIAS]) - t.lost_after)
            g.p[0] += lost**2 * min(hours, 1.0)
            if g.p[0] > 0.09:
                forget(SIZE, g.p, SOC, sqrt(0.09 / g.p[0]), 0)
            lacking = max(0.0, g.offset_c**2 - g.p[OFFSET * SIZE + OFFSET])
            g.p[OFFSET * SIZE + OFFSET] += offset_new * lacking
            g.p[GAIN * SIZE + GAIN] += 0.002**2 * passed
            g.x[BIAS] *= bias_kept
            g.x[RIPPLE] *= ripple_kept
            forget(SIZE, g.p, BIAS, bias_kept, 1)
            forget(SIZE, g.p, RIPPLE, ripple_kept, 1)
            if g.p[FAST * SIZE + FAST] < 1 and g.p[SLOW * SIZE + SLOW] < 1:
                g.p[FAST * SIZE + FAST] += strayed
                g.p[SLOW * SIZE + SLOW] += strayed
                g.p[FAST * SIZE + SLOW] += t.slow_tie * strayed
                g.p[SLOW * SIZE + FAST] += t.slow_tie * strayed
            self.confine(g)
        self.since_s += self.waited_s
        self.outside_c, self.side = self.circuit.outside_c, self.circuit.side
        self.moved = self.waited_s = self.flowing_s = 0

    cdef bint settling(self, double cell_v) noexcept:
        """A full cell sinks onto its plateau without losing charge."""
        if self.soc < self.tuning.settles_from or self.rate_c - self.offset_c < -0.025:
            return False
        cdef Drive drive = self.circuit.drive(0)
        cdef double expected_v = self.circuit.voltage(self.soc, &drive, self.fast, self.slow)
        if self.rate_c - self.offset_c < 0.005 and cell_v > expected_v:
            return False
        cdef Point point = self.circuit.point(min(self.soc, 1.0) - 0.05, &drive)
        return cell_v > point.rest_v - point.hysteresis_v - 2 * point.error_v

    cdef void listen(self, double cell_v) noexcept:
        # All guesses are given the same errors, or the one that expects the least would win.
        cdef Tuning* t = &self.tuning
        cdef Circuit circuit = self.circuit
        cdef Drive drive = circuit.drive(self.offset_c * self.flowing)
        cdef Point lower, point = circuit.point(self.soc, &drive)
        cdef double slow_v = fabs(self.slow * point.slow_v)
        cdef double load_v = fabs(self.fast * point.fast_v) + slow_v
        cdef double share = point.error_share
        if circuit.colder_c:  # the cold brings the end of the discharge nearer
            lower = circuit.point(self.soc - t.knee_per_c * circuit.colder_c, &drive)
            share = max(share, lower.error_share)
        share *= 1 + t.share_per_c * circuit.outside_c
        cdef double error_v = point.error_v * (1 + t.bias_per_c * circuit.outside_c)
        cdef Errors errors
        errors.bias_v = hypot(t.bias_scale * error_v, t.bias_share * share * slow_v)
        errors.ripple_v = hypot(t.ripple_scale * error_v, t.ripple_share * share * load_v)
        errors.noise_v = hypot(t.noise_scale * error_v, t.noise_share * share * load_v)
        for i in range(self.size):
            self.hear(&self.guesses[i], cell_v, &errors)

    cdef void hear(self, Guess* g, double cell_v, Errors* errors) noexcept:
        cdef Tuning* t = &self.tuning
        cdef Circuit circuit = self.circuit
        cdef Drive drive = circuit.drive(g.x[OFFSET] * self.flowing)
        cdef double soc = g.x[SOC], fast = exp(g.x[FAST]), slow = exp(g.x[SLOW])
        cdef Point point = circuit.point(soc, &drive)
        cdef double h[9]
        cdef int k

        # The slope and the bend of the curve over the span that the charge may lie in.
        cdef double span = sqrt(3 * (g.p[0] + t.soc_blur**2))
        cdef double low = max(soc - span, min(soc, 0.0) - 0.005)
        cdef double high = min(soc + span, max(soc, 1.0) + 0.005)
        cdef double low_v = circuit.voltage(low, &drive, t.fast_slope * fast, slow)
        cdef double high_v = circuit.voltage(high, &drive, t.fast_slope * fast, slow)
        cdef double open_v = point.rest_v + point.hysteresis_v * circuit.side
        h[FAST], h[SLOW] = fast * point.fast_v, slow * point.slow_v
        h[SOC] = max(0.0, (high_v - low_v) / (high - low))
        cdef double middle_v = open_v + t.fast_slope * h[FAST] + h[SLOW]
        cdef double bend_v = (low_v + h[SOC] * (soc - low) - middle_v) / 3

        h[BIAS], h[RIPPLE] = errors.bias_v, errors.ripple_v
        h[SIDE] = point.hysteresis_v * circuit.side_unseen
        h[GAIN] = h[OFFSET] = h[PAST] = 0
        cdef double ohm
        for k in range(circuit.branches):
            ohm = point.branch_v[k] * drive.slope[k]
            h[OFFSET] -= ohm * (1 - circuit.unseen[k]) * self.flowing
            h[PAST] += ohm * circuit.unseen[k]
        cdef double surprise_v = cell_v - open_v - h[FAST] - h[SLOW] - bend_v
        for k in (BIAS, RIPPLE, PAST, SIDE):
            surprise_v -= h[k] * g.x[k]

        cdef double noise = errors.noise_v**2 + 4 * bend_v**2 + (h[SOC] * t.soc_blur) ** 2
        cdef double expected = noise
        for k in range(SIZE):
            expected += h[k] * h[k] * g.p[k * SIZE + k]
        cdef double widened = noise + max(0.0, surprise_v**2 / 9 - expected)  # for an outlier
        # Readings closer together than `noise_s` share their error, so each counts for less.
        cdef double sharing = max(1.0, t.noise_s / self.since_s)
        expected = observe(SIZE, g.x, g.p, h, surprise_v, widened * sharing)
        cdef double unlikely = surprise_v**2 / expected + log(expected / (widened * sharing))
        unlikely += log(widened / noise) / sharing
        if self.size > 2:  # or a guess on a knee, which any voltage fits, would never fail
            unlikely += log(noise / errors.noise_v**2) / sharing
        g.weight *= exp(-min(t.evidence * unlikely / 2, 50.0))
        self.confine(g)

    cdef void confine(self, Guess* g) noexcept:
        if g.x[SOC] > self.tuning.top_soc:
            forget(SIZE, g.p, SOC, exp((self.tuning.top_soc - g.x[SOC]) / 0.02), 0.005**2)
        g.x[SOC] = clip(g.x[SOC], -0.05, self.tuning.top_soc)
        g.x[OFFSET], g.x[GAIN] = clip(g.x[OFFSET], -0.1, 0.1), clip(g.x[GAIN], -0.5, 4)
        g.x[FAST], g.x[SLOW] = clip(g.x[FAST], -3, 2.5), clip(g.x[SLOW], -3, 2.5)
        g.x[SIDE] = clip(g.x[SIDE], -1.5, 1.5)

    cdef void prune(self) noexcept:
        """Drops failed guesses and merges close ones, but keeps one of each kind of offset."""
        cdef int i, j, kept = 0
        cdef double total = 0, weight
        cdef bint spare
        cdef Guess* g
        cdef Guess* other
        for i in range(self.size):
            total += self.guesses[i].weight
        for i in range(self.size):
            g = &self.guesses[i]
            g.weight = max(g.weight / total, 1e-9)
            for j in range(kept):
                other = &self.guesses[j]
                if other.offset_c != g.offset_c:
                    continue
                spare = min(g.weight, other.weight) < 1e-6 * max(g.weight, other.weight)
                if spare or (g.x[SOC] - other.x[SOC]) ** 2 < 0.1 * min(g.p[0], other.p[0]):
                    weight = g.weight + other.weight
                    if g.weight > other.weight:
                        other[0] = g[0]
                    other.weight = weight
                    break
            else:
                if kept != i:
                    self.guesses[kept] = g[0]
                kept += 1
        self.size = kept

    cdef void summarise(self) noexcept:
        cdef double mean[9]
        cdef double variance = 0, offset_variance = 0, fast_variance = 0
        cdef int i, j
        cdef Guess* g
        self.prune()
        memset(mean, 0, sizeof(mean))
        for i in range(self.size):
            for j in range(SIZE):
                mean[j] += self.guesses[i].weight * self.guesses[i].x[j]
        for i in range(self.size):
            g = &self.guesses[i]
            variance += g.weight * (g.p[0] + (g.x[SOC] - mean[SOC]) ** 2)
            offset_variance += g.weight * g.p[OFFSET * SIZE + OFFSET]
            offset_variance += g.weight * (g.x[OFFSET] - mean[OFFSET]) ** 2
            fast_variance += g.weight * g.p[FAST * SIZE + FAST]
        self.soc, self.deviation, self.offset_c = mean[SOC], sqrt(variance), mean[OFFSET]
        self.fast, self.slow = exp(mean[FAST]), exp(mean[SLOW])
        self.offset_deviation_c, self.gain = sqrt(offset_variance), mean[GAIN]
        self.fast_doubt = min(1.0, fast_variance / self.tuning.resistance_error**2)
