"""`bmsd.core.cell_spread` in plain Python."""

from math import exp, sqrt

import numpy as np

from tests.core.twin.circuit import forget, kalman

SOC, PACE, RESISTANCE, BIAS = range(4)
MOST_VARIANCE = 0.04**2


class CellSpread:
    def __init__(self, circuit, size, bias_v):
        self.circuit, self.bias_v = circuit, bias_v
        self.x = np.zeros((size, 4))
        self.p = [np.diag([0.04, 0.05, 0.2, bias_v]) ** 2 for _ in range(size)]

    def restore(self, differences):
        self.x[:, :BIAS] = differences

    def differences(self):
        return tuple(map(tuple, self.x[:, :BIAS].tolist()))

    def predict(self, moved, step_s, bleeding):
        hours, kept = step_s / 3600, exp(-abs(moved) / 0.3 - step_s / 3600 / 200)
        transition = np.eye(4)
        transition[SOC, PACE] = moved
        self.x = self.x @ transition.T * (1, 1, 1, kept)
        for cell, p in enumerate(self.p):
            p = transition @ p @ transition.T + abs(moved) * np.diag([0, 0.003, 0.05, 0]) ** 2
            for added in (
                0.005**2 * hours + 1e-4 * abs(moved),
                4e-4 * hours * (cell + 1 in bleeding),
            ):
                p[SOC, SOC] += min(added, MOST_VARIANCE) * (p[SOC, SOC] < MOST_VARIANCE)
            self.p[cell] = forget(p, BIAS, kept, self.bias_v**2)

    def correct(self, volts, soc, fast, slow, step_s):
        def cell_v(x, beyond=0.0):
            scale = 1 + x[RESISTANCE]
            return self.circuit.terminal_v(soc + x[SOC] + beyond, fast * scale, slow * scale)

        surprises_v = np.array(volts) - [cell_v(x) + x[BIAS] for x in self.x]
        slopes = np.array([(cell_v(x, 0.005) - cell_v(x)) / 0.005 for x in self.x])
        variances = self.bias_v**2 + slopes**2 * [p[SOC, SOC] for p in self.p]
        surprises_v -= np.average(surprises_v, weights=1 / variances)
        for cell, surprise_v in enumerate(surprises_v):
            x, p = self.x[cell], self.p[cell]
            load_v = np.dot((fast, slow), self.circuit.drops_v(soc + x[SOC], self.circuit.flows_c))
            noise = (self.bias_v**2 + (0.03 * load_v) ** 2) * max(1, 30 / step_s)
            other = noise + p[BIAS, BIAS] + load_v**2 * p[RESISTANCE, RESISTANCE]
            sign = 1 if surprise_v > 0 else -1
            reach = 0.005
            if surprise_v**2 > 9 * other:
                reach = 1.0
                for halving in range(1, 11):
                    shorter = reach - 0.5**halving
                    gained_v = abs(cell_v(x, sign * shorter) - cell_v(x))
                    reach = shorter if gained_v > abs(surprise_v) - sqrt(other) / 2 else reach
                if soc + x[SOC] + sign * reach < 0:
                    load_v = 0.0
            slope = max((cell_v(x, sign * reach) - cell_v(x)) * sign / reach, 0)
            if surprise_v**2 > 25 * (other + slope**2 * p[SOC, SOC]):
                p[SOC, SOC] = max(p[SOC, SOC], reach**2 / 25)
            h = np.array([slope, 0, load_v, 1])
            self.x[cell], self.p[cell], _ = kalman(x, p, h, surprise_v, noise)
        self.x[:, :BIAS] = (self.x - self.x.mean(axis=0))[:, :BIAS].clip(-0.8, (1, 5, 5))

        mean_v = self.circuit.terminal_v(soc, fast, slow)
        self.bend_v = float(np.mean([cell_v(x) for x in self.x]) - mean_v)
        capacities, socs = 1 / (1 + self.x[:, PACE]), soc + self.x[:, SOC]
        self.below = float(soc - min(socs * capacities))
        self.above = float(1 - soc - min((1 - socs) * capacities))
        self.lowest, self.least_capacity = float(min(self.x[:, SOC])), float(min(capacities))
        self.weakest = int(np.argmin(socs * capacities)) + 1
        self.deviation = sqrt(self.p[self.weakest - 1][SOC, SOC]) if len(socs) > 1 else 0

    def socs(self, soc):
        return tuple((soc + self.x[:, SOC]).clip(0, 1).tolist())

    def resistances(self, mean_ohm):
        return tuple((mean_ohm * (1 + self.x[:, RESISTANCE])).tolist())

    def available(self, volts, limit_v, most_c, soc, fast, slow, short_s, long_s):
        rooms_v, scales = limit_v - np.array(volts), 1 + self.x[:, RESISTANCE]
        at = int(np.argmin(np.sign(most_c) * rooms_v / scales))
        own = soc + self.x[at, SOC], rooms_v[at], most_c
        short_c, long_c = (
            self.circuit.available_c(*own, for_s, fast * scales[at], slow * scales[at])
            for for_s in (short_s, long_s)
        )
        return (long_c if long_c == abs(most_c) else short_c), min(short_c, long_c), at + 1
