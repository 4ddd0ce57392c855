"""`bmsd.core.circuit` in plain Python."""

from math import asinh, exp

import numpy as np
from scipy.optimize import brentq


def clip(value, least, most):
    return min(max(value, least), most)


class Circuit:
    def __init__(self, model):
        self.model = model
        self.flows_c = [0.0 for _ in model.branches]
        self.unseen = [float(branch.time_s > 0) for branch in model.branches]
        self.side, self.side_unseen, self.past_c = 0.0, 1.0, 0.0
        self.set_temperature(25)

    def set_temperature(self, temperature_c):
        known_c = clip(temperature_c, self.model.coldest_c, self.model.warmest_c)
        self.temperature_c, self.outside_c = temperature_c, abs(temperature_c - known_c)
        self.colder_c = max(known_c - temperature_c, 0)
        now, known, usual = (1 / (c + 273.15) for c in (temperature_c, known_c, 25))
        self.cold = [
            exp(b.activation_k * (known - usual) + clip(b.activation_k, 2000, 4500) * (now - known))
            for b in self.model.branches
        ]

    def advance(self, step_s, rate_c, moved=None):
        self.flows_c = self.flows_after(rate_c, step_s)
        self.unseen = list(np.multiply(self.unseen, self.kept(step_s)))
        moved = rate_c * step_s / 3600 if moved is None else moved
        pushed = self.side + moved / self.model.hysteresis_soc
        self.side = clip(pushed, -1, 1)
        self.side_unseen = max(self.side_unseen - abs(pushed - self.side), 0)

    def assume_past(self, rate_c):
        self.flows_c = list(self.flows_c + (rate_c - self.past_c) * np.array(self.unseen))
        self.past_c = rate_c

    def terminal_v(self, soc, fast=1, slow=1, flows_c=None):
        fast_v, slow_v = self.drops_v(soc, self.flows_c if flows_c is None else flows_c)
        hysteresis_v = self.at(self.model.hysteresis_v, soc) * self.side
        return self.rest_v(soc) + hysteresis_v + fast * fast_v + slow * slow_v

    def resistance_v(self, soc, fast, slow, after_s):
        return -float(np.dot((fast, slow), self.drops_v(soc, self.kept(after_s) - 1)))

    def rest_socs(self, volts):
        return tuple(self.steady_soc(cell_v, 0, 1, 1) for cell_v in volts)

    def rest_doubt_v(self, soc):
        return self.at(self.model.error_v, soc) + self.at(self.model.hysteresis_v, soc) / 2

    def steady_soc(self, cell_v, rate_c, fast, slow):
        flows_c = [rate_c] * len(self.flows_c)
        return root(lambda soc: self.terminal_v(soc, fast, slow, flows_c) - cell_v, 1)

    def available_c(self, soc, room_v, most_c, for_s, fast, slow):
        limit_v, sign = self.terminal_v(soc, fast, slow) + room_v, np.sign(most_c)

        def over_v(size_c):
            flows_c = self.flows_after(sign * size_c, for_s)
            later = soc + sign * size_c * for_s / 3600
            return sign * (self.terminal_v(later, fast, slow, flows_c) - limit_v)

        return root(over_v, abs(most_c))

    def at(self, table, soc):
        return float(np.interp(soc, self.model.soc, self.model.column(table)))

    def rest_v(self, soc):
        socs, volts = self.model.soc, self.model.rest_v
        below_v = min(soc, 0) * (volts[1] - volts[0]) / socs[1]
        above_v = max(soc - 1, 0) * (volts[-1] - volts[-2]) / (1 - socs[-2])
        warmth_v = self.at(self.model.rest_v_per_c, soc) * (self.temperature_c - 25)
        return self.at(volts, soc) + below_v + above_v + warmth_v

    def kept(self, step_s):
        return np.array([exp(-step_s / b.time_s) if b.time_s else 0 for b in self.model.branches])

    def flows_after(self, rate_c, step_s):
        return list(rate_c + (np.array(self.flows_c) - rate_c) * self.kept(step_s))

    def branch_v(self, soc, k, flow_c):
        branch = self.model.branches[k]
        table = branch.charge_v if flow_c > 0 else branch.discharge_v
        return self.at(table, soc) * branch.bend_c * asinh(self.cold[k] * flow_c / branch.bend_c)

    def drops_v(self, soc, flows_c):
        drops_v = [0.0, 0.0]
        for k, flow_c in enumerate(flows_c):
            drops_v[self.model.branches[k].time_s > 20] += self.branch_v(soc, k, flow_c)
        return drops_v


def root(rising, most):
    return 0 if rising(0) >= 0 else most if rising(most) <= 0 else brentq(rising, 0, most)


def kalman(x, p, h, surprise, noise):
    """The textbook update: the state, the covariance and the variance of the surprise."""
    expected = h @ p @ h + noise
    gain = p @ h / expected
    return x + gain * surprise, (np.eye(len(x)) - np.outer(gain, h)) @ p, expected


def forget(p, at, kept, variance):
    transition = np.eye(len(p))
    transition[at, at] = kept
    p = transition @ p @ transition.T
    p[at, at] += variance * (1 - kept**2)
    return p
