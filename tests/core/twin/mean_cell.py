"""`bmsd.core.mean_cell` in plain Python, with whole matrices."""

from dataclasses import dataclass
from math import exp, hypot, log, sqrt
from types import SimpleNamespace

import numpy as np

from tests.core.twin.circuit import forget, kalman

SOC, OFFSET, GAIN, BIAS, RIPPLE, FAST, SLOW, PAST, SIDE = range(9)
RESISTANCES = np.ix_((FAST, SLOW), (FAST, SLOW))


@dataclass
class Guess:
    weight: float
    offset_c: float
    x: np.ndarray
    p: np.ndarray


class MeanCell:
    def __init__(self, circuit, tuning):
        self.circuit, self.t = circuit, SimpleNamespace(**tuning)
        self.counted = self.rate_c = self.flowing = 0.0
        self.tie = np.array([[1, self.t.slow_tie], [self.t.slow_tie, 1]])

    def start(self, soc, deviation, past_doubt_c, side_doubt, offset_c, gain, fast, slow):
        t, self.guesses = self.t, []
        kinds = (1 - t.rare_offset_share, t.offset_c), (t.rare_offset_share, t.rare_offset_c)
        gain_doubt = hypot(t.gain_error, t.capacity_error)
        for at in np.arange(41) / 40 if soc is None else [soc]:
            for weight, doubt_c in kinds:
                p = (
                    np.diag([deviation, doubt_c, gain_doubt, 1, 1, 0, 0, past_doubt_c, side_doubt])
                    ** 2
                )
                p[RESISTANCES] = self.tie * self._resistance_variance()
                x = np.array([at, offset_c, gain, 0, 0, fast, slow, 0, 0], dtype=float)
                self.guesses.append(Guess(weight, doubt_c, x, p))
        self.moved = self.waited_s = self.flowing_h = 0.0
        self.since_s, self.outside_c, self.side = (
            t.noise_s,
            self.circuit.outside_c,
            self.circuit.side,
        )
        self._summarise()

    def count(self, step_s, rate_c):
        self.rate_c, self.flowing = rate_c, float(abs(rate_c) > self.t.zero_c)
        moved = (rate_c - self.offset_c * self.flowing) * step_s / 3600 * (1 + self.gain)
        self.circuit.advance(step_s, rate_c, moved)
        self.soc, self.counted = self.soc + moved, self.counted + moved
        self.moved += rate_c * step_s / 3600
        self.waited_s += step_s
        self.flowing_h += self.flowing * step_s / 3600

    def correct(self, cell_v):
        self._predict()
        if self.since_s > 0 and not self._settling(cell_v):
            errors_v = self._errors_v()
            for guess in self.guesses:
                self._hear(guess, cell_v, *errors_v)
        self.since_s = 0
        self._summarise()

    def tell_soc(self, soc, deviation):
        self._tell(SOC, soc, deviation)

    def tell_capacity(self, capacity, deviation):
        self._tell(GAIN, 1 / capacity - 1, deviation / capacity**2)

    def widen(self, by):
        self._predict()
        for g in self.guesses:
            g.p[SOC, SOC] = max(g.p[SOC, SOC], min(sqrt(g.p[SOC, SOC]) + by, 0.3) ** 2)
        self._summarise()

    def _tell(self, at, value, deviation):
        self._predict()
        for g in self.guesses:
            surprise = value - g.x[at]
            g.p[at, at] = max(g.p[at, at], surprise**2 / 4 - 4 * deviation**2)
            g.x, g.p, expected = kalman(g.x, g.p, np.eye(9)[at], surprise, deviation**2)
            g.weight *= exp(-(surprise**2) / expected / 2) / sqrt(expected)
            self._confine(g)
        self._summarise()

    def _resistance_variance(self):
        return (
            self.t.resistance_error**2
            + min(self.t.resistance_per_c * self.circuit.outside_c, 0.7) ** 2
        )

    def _predict(self):
        if not self.waited_s:
            return
        t, hours = self.t, self.waited_s / 3600
        passed = abs(self.moved - self.flowing_h * self.offset_c)
        turned, self.side = t.bias_turn * abs(self.circuit.side - self.side), self.circuit.side
        strayed = self._resistance_variance() * min(passed / t.resistance_soc, 1)
        strayed += t.resistance_per_c**2 * abs(self.circuit.outside_c - self.outside_c)
        for g in self.guesses:
            jacobian = np.eye(9)
            jacobian[SOC, GAIN] = self.moved - self.flowing_h * g.x[OFFSET]
            jacobian[SOC, OFFSET] = -self.flowing_h * (1 + g.x[GAIN])
            g.x[SOC] += jacobian[SOC, GAIN] * (1 + g.x[GAIN])
            g.p = jacobian @ g.p @ jacobian.T
            lost = t.lost_per_h * max(abs(g.x[BIAS]) - t.lost_after, 0)
            g.p[SOC, SOC] += t.count_error**2 * passed + t.drift_per_h**2 * hours
            g.p[SOC, SOC] += lost**2 * min(hours, 1)
            g.p = forget(g.p, SOC, min(0.3 / sqrt(g.p[SOC, SOC]), 1), 0)
            lacking = max(g.offset_c**2 - g.p[OFFSET, OFFSET], 0)
            g.p[OFFSET, OFFSET] += lacking * (1 - exp(-self.waited_s / t.offset_s))
            g.p[GAIN, GAIN] += 0.002**2 * passed
            ages = {
                BIAS: passed / t.bias_soc + self.waited_s / t.bias_s + turned,
                RIPPLE: self.waited_s / t.ripple_s,
            }
            for at, age in ages.items():
                g.x[at], g.p = g.x[at] * exp(-age), forget(g.p, at, exp(-age), 1)
            g.p[RESISTANCES] += self.tie * strayed * (g.p[RESISTANCES].max() < 1)
            self._confine(g)
        self.since_s, self.outside_c = self.since_s + self.waited_s, self.circuit.outside_c
        self.moved = self.waited_s = self.flowing_h = 0.0

    def _settling(self, cell_v):
        c, rate_c, lower = self.circuit, self.rate_c - self.offset_c, min(self.soc, 1) - 0.05
        plateau_v = c.rest_v(lower) - c.at(c.model.hysteresis_v, lower)
        return (
            self.soc >= self.t.settles_from
            and rate_c >= -0.025
            and (rate_c >= 0.005 or cell_v <= c.terminal_v(self.soc, self.fast, self.slow))
            and cell_v > plateau_v - 2 * c.at(c.model.error_v, lower)
        )

    def _flows_c(self, offset_c):
        return self.circuit.flows_c - offset_c * self.flowing * (1 - np.array(self.circuit.unseen))

    def _errors_v(self):
        c, t = self.circuit, self.t
        drops_v = np.abs(c.drops_v(self.soc, self._flows_c(self.offset_c))) * (self.fast, self.slow)
        socs = self.soc, self.soc - t.knee_per_c * c.colder_c
        drops_v *= max(c.at(c.model.error_share, soc) for soc in socs) * (
            1 + t.share_per_c * c.outside_c
        )
        error_v = c.at(c.model.error_v, self.soc) * (1 + t.bias_per_c * c.outside_c)
        return (
            hypot(t.bias_scale * error_v, t.bias_share * drops_v[1]),
            hypot(t.ripple_scale * error_v, t.ripple_share * drops_v.sum()),
            hypot(t.noise_scale * error_v, t.noise_share * drops_v.sum()),
        )

    def _hear(self, g, cell_v, bias_v, ripple_v, noise_v):
        c, t, soc, flows_c = self.circuit, self.t, g.x[SOC], self._flows_c(g.x[OFFSET])
        fast, slow = np.exp(g.x[[FAST, SLOW]])
        span = sqrt(3 * (g.p[SOC, SOC] + t.soc_blur**2))
        ends = max(soc - span, min(soc, 0) - 0.005), min(soc + span, max(soc, 1) + 0.005)
        low_v, high_v, middle_v = (
            c.terminal_v(at, t.fast_slope * fast, slow, flows_c) for at in (*ends, soc)
        )
        h = np.zeros(9)
        h[SOC] = max((high_v - low_v) / (ends[1] - ends[0]), 0)
        bend_v = (low_v + h[SOC] * (soc - ends[0]) - middle_v) / 3
        h[[FAST, SLOW]] = np.multiply((fast, slow), c.drops_v(soc, flows_c))
        h[[BIAS, RIPPLE, SIDE]] = bias_v, ripple_v, c.at(c.model.hysteresis_v, soc) * c.side_unseen
        for k, flow_c in enumerate(flows_c):
            nudge_c = 1e-7 if flow_c > 0 else -1e-7
            ohm = (c.branch_v(soc, k, flow_c + nudge_c) - c.branch_v(soc, k, flow_c)) / nudge_c
            h[OFFSET] -= ohm * (1 - c.unseen[k]) * self.flowing
            h[PAST] += ohm * c.unseen[k]
        linear = [BIAS, RIPPLE, PAST, SIDE]
        surprise_v = (
            cell_v - c.terminal_v(soc, fast, slow, flows_c) - bend_v - h[linear] @ g.x[linear]
        )

        noise = noise_v**2 + 4 * bend_v**2 + (h[SOC] * t.soc_blur) ** 2
        widened = max(noise, surprise_v**2 / 9 - h**2 @ np.diag(g.p))
        sharing = max(t.noise_s / self.since_s, 1)
        g.x, g.p, expected = kalman(g.x, g.p, h, surprise_v, widened * sharing)
        least = noise_v**2 if self.size > 2 else noise
        unlikely = (
            surprise_v**2 / expected
            + log(expected / widened / sharing)
            + log(widened / least) / sharing
        )
        g.weight *= exp(-min(t.evidence * unlikely / 2, 50))
        self._confine(g)

    def _confine(self, g):
        top = self.t.top_soc
        g.p = forget(g.p, SOC, exp(min(top - g.x[SOC], 0) / 0.02), 0.005**2)
        bounded = [SOC, OFFSET, GAIN, FAST, SLOW, SIDE]
        g.x[bounded] = g.x[bounded].clip(
            (-0.05, -0.1, -0.5, -3, -3, -1.5), (top, 0.1, 4, 2.5, 2.5, 1.5)
        )

    def _summarise(self):
        total, kept = sum(g.weight for g in self.guesses), []
        for g in self.guesses:
            g.weight = max(g.weight / total, 1e-9)
            for at, other in enumerate(kept):
                lighter, heavier = sorted((g, other), key=lambda guess: guess.weight)
                close = (g.x[SOC] - other.x[SOC]) ** 2 < 0.1 * min(g.p[SOC, SOC], other.p[SOC, SOC])
                if g.offset_c == other.offset_c and (
                    close or lighter.weight < 1e-6 * heavier.weight
                ):
                    kept[at] = Guess(g.weight + other.weight, g.offset_c, heavier.x, heavier.p)
                    break
            else:
                kept.append(g)
        self.guesses, self.size = kept, len(kept)
        mean = sum(g.weight * g.x for g in kept)
        deviations = np.sqrt(sum(g.weight * (np.diag(g.p) + (g.x - mean) ** 2) for g in kept))
        self.soc, self.offset_c, self.gain = mean[[SOC, OFFSET, GAIN]].tolist()
        self.deviation, self.offset_deviation_c = deviations[[SOC, OFFSET]].tolist()
        self.fast, self.slow = np.exp(mean[[FAST, SLOW]]).tolist()
        self.fast_doubt = min(
            sum(g.weight * g.p[FAST, FAST] for g in kept) / self.t.resistance_error**2, 1
        )
