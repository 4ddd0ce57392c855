"""The model pack: cells in series, each a rest voltage, a resistance and an RC pair.

A tick only adds to a few totals. The loop over cells, `_settle`, runs about once a second.
"""

from collections import defaultdict
from math import exp, expm1, inf
from random import Random

from msgspec import Struct

from bmsd.config.cell_model import load_cell_model
from bmsd.config.schema import Config
from bmsd.sim.chemistry import CHEMISTRIES, Chemistry
from bmsd.sim.steps import CellStart, PackStart

LONGEST_STEP_S = 1.0
"""Well under every time constant here, so that a constant-voltage charge is stable."""
_SETTLE_SOC = 2e-4
_COOLING_S = 1500.0
_MOST_SAG = 0.06
"""A pack that is configured for high currents is made of cells that can give them."""

# Lead-acid, for one 2 V cell and each amp-hour: a double layer, drained by the charge reaction,
# which fades towards full, and by gassing (1.4 mA on float at 2.27 V, 14 mA at 2.45 V).
_LAYER_F = 100.0
_ACCEPTANCE_A_PER_V = 8.0
_GAS_A = 4e-4
_GAS_SLOPE_V = 0.087
_GAS_PER_C = 0.046


class Cell(Struct):
    soc: float
    capacity_ah: float
    nominal_ohm: float
    overvoltage_v: float = 0.0


class Truth(Struct):
    """What really happened, whatever was measured or forced."""

    highest_cell_v: float = -inf
    lowest_cell_v: float = inf
    highest_c: float = -inf
    lowest_c: float = inf
    highest_charge_a: float = 0.0
    highest_discharge_a: float = 0.0
    charged_ah: float = 0.0
    discharged_ah: float = 0.0
    charged_wh: float = 0.0
    discharged_wh: float = 0.0
    braking_offered_wh: float = 0.0
    braking_recovered_wh: float = 0.0
    balancing_lost_wh: float = 0.0
    stage_shorts: int = 0
    """How often both MOSFETs of an active stage were on together."""
    load_openings: int = 0
    """Of the load switch or the contactor, as are the next two."""
    highest_opening_a: float = 0.0
    highest_closing_v: float = 0.0


class Pack:
    def __init__(self, config: Config, start: PackStart, random: Random, truth: Truth) -> None:
        model = load_cell_model(config.pack.cell_model)
        self._in_series = model.cells_in_series
        self.chemistry, healthy_soc = _fit_limits(
            CHEMISTRIES[model.chemistry].scaled(self._in_series), config
        )
        self.cells = _make_cells(config, start, self.chemistry, healthy_soc, random)
        self.temperature_c = self.ambient_c = (
            _healthy_c(config) if start.temperature_c is None else start.temperature_c
        )
        self.heater_w = 0.0
        self.side_as: defaultdict[int, float] = defaultdict(float)
        """Charge that balancing gave each cell, by index, since the cells last settled."""
        self._truth = truth
        capacities_ah = [cell.capacity_ah for cell in self.cells]
        stored_wh = sum(capacities_ah) * self.chemistry.at(0.5)[0]
        self._heat_j_per_c = self.chemistry.heat_j_per_c_wh * stored_wh
        self._settle_as = _SETTLE_SOC * 3600 * min(capacities_ah)
        self._slow_a = self._elapsed_s = self._moved_as = self._heat_j = 0.0
        self._shown_a = self._unseen_a = 0.0
        self._settle()

    @property
    def open_v(self) -> float:
        """The pack's voltage if the current stopped this instant."""
        return self._rest_total_v + self.resistance_ohm * self._slow_a

    def cells_v(self, current_a: float) -> list[float]:
        """The same list as last time, unless a voltage has moved. Notes the true extremes."""
        drive_a = current_a + self._slow_a
        if abs(drive_a - self._shown_a) > self._unseen_a:
            self._shown_a = drive_a
            self._cells_v = [rest_v + ohm * drive_a for rest_v, ohm in self._sources]
            truth = self._truth
            truth.highest_cell_v = max(truth.highest_cell_v, max(self._cells_v))
            truth.lowest_cell_v = min(truth.lowest_cell_v, min(self._cells_v))
        return self._cells_v

    def flow(self, current_a: float, duration_s: float) -> None:
        """Passes a current for at most `LONGEST_STEP_S`."""
        chemistry = self.chemistry
        slow_target_a = current_a * chemistry.slow_share
        self._slow_a -= (slow_target_a - self._slow_a) * expm1(-duration_s / chemistry.slow_s)
        if current_a:
            moved_as = current_a * duration_s
            drop_v = self.resistance_ohm * (current_a + self._slow_a)
            self._moved_as += moved_as
            self._heat_j += moved_as * drop_v
            self._count(current_a, moved_as / 3600, self._rest_total_v + drop_v)
        self._elapsed_s += duration_s
        if self._elapsed_s > 0.9 * LONGEST_STEP_S or abs(self._moved_as) > self._settle_as:
            self._settle()

    def _count(self, current_a: float, moved_ah: float, pack_v: float) -> None:
        truth = self._truth
        if current_a > 0:
            truth.charged_ah += moved_ah
            truth.charged_wh += moved_ah * pack_v
            truth.highest_charge_a = max(truth.highest_charge_a, current_a)
        else:
            truth.discharged_ah -= moved_ah
            truth.discharged_wh -= moved_ah * pack_v
            truth.highest_discharge_a = max(truth.highest_discharge_a, -current_a)

    def _settle(self) -> None:
        self._warm()
        chemistry, side_as = self.chemistry, self.side_as
        cold = exp(chemistry.cold_per_c * (25 - min(self.temperature_c, 45)))
        self._sources: list[tuple[float, float]] = []
        self._rest_total_v = self.resistance_ohm = 0.0
        for index, cell in enumerate(self.cells):
            moved_as = self._moved_as + side_as.get(index, 0.0)
            if chemistry.gasses and (moved_as > 0 or cell.overvoltage_v):
                moved_as = self._accept(cell, moved_as)
            cell.soc += moved_as / (3600 * cell.capacity_ah)
            rest_v, factor = chemistry.at(cell.soc)
            rest_v += cell.overvoltage_v * self._in_series
            ohm = cell.nominal_ohm * factor * cold
            self._sources.append((rest_v, ohm))
            self._rest_total_v += rest_v
            self.resistance_ohm += ohm
        side_as.clear()
        self._elapsed_s = self._moved_as = self._heat_j = 0.0
        self._shown_a = inf
        self._unseen_a = 2e-5 * len(self.cells) / self.resistance_ohm  # 20 µV a cell

    def _warm(self) -> None:
        heat_j = self._heat_j + self.heater_w * self._elapsed_s
        cooled_c = (self.temperature_c - self.ambient_c) * self._elapsed_s / _COOLING_S
        self.temperature_c = min(self.temperature_c + heat_j / self._heat_j_per_c - cooled_c, 200)
        self._truth.highest_c = max(self._truth.highest_c, self.temperature_c)
        self._truth.lowest_c = min(self._truth.lowest_c, self.temperature_c)

    def _accept(self, cell: Cell, moved_as: float) -> float:
        """Moves a lead-acid cell's overvoltage, and returns the charge that it stores."""
        layer_as = _LAYER_F * cell.overvoltage_v + moved_as / cell.capacity_ah
        if layer_as <= 1e-6:
            cell.overvoltage_v = 0.0
            return layer_as * cell.capacity_ah
        over_v = max(cell.overvoltage_v, 1e-6)
        gas_a = _GAS_A * expm1(over_v / _GAS_SLOPE_V) * exp(_GAS_PER_C * (self.temperature_c - 25))
        storing_f = _ACCEPTANCE_A_PER_V * max(1 - cell.soc, 0) * self._elapsed_s
        gassing_f = gas_a / over_v * self._elapsed_s
        cell.overvoltage_v = min(layer_as / (_LAYER_F + storing_f + gassing_f), 1.0)
        return storing_f * cell.overvoltage_v * cell.capacity_ah


def _fit_limits(chemistry: Chemistry, config: Config) -> tuple[Chemistry, float]:
    """The chemistry and a state of charge at which no voltage limit of the config acts."""
    limits, cells = config.limits, config.pack.cells
    low_v = max(
        limits.cell_low.reduce_v, limits.pack_low.reduce_v / cells if limits.pack_low else 0
    )
    high_v = min(
        limits.cell_high.reduce_v, limits.pack_high.reduce_v / cells if limits.pack_high else inf
    )
    half_v, middle_v = chemistry.at(0.5)[0], (low_v + high_v) / 2
    if low_v * 1.005 < half_v < high_v * 0.995:
        return chemistry, 0.5
    if 0.1 <= (soc := chemistry.soc_at(middle_v)) <= 0.9:
        return chemistry, soc
    return chemistry.scaled(middle_v / half_v), 0.5  # a kind of cell that has no curve here


def _healthy_c(config: Config) -> float:
    limits = config.limits
    low_c = max(limits.charge_cold.reduce_c, limits.discharge_cold.reduce_c)
    high_c = min(limits.charge_hot.reduce_c, limits.discharge_hot.reduce_c)
    return 25.0 if low_c + 1 <= 25 <= high_c - 1 else (low_c + high_c) / 2


def _make_cells(
    config: Config, start: PackStart, chemistry: Chemistry, healthy_soc: float, random: Random
) -> list[Cell]:
    def scatter(size: float) -> float:
        return random.uniform(-size, size) * start.inequality

    capacity_ah = config.pack.capacity_ah
    typical_ohm = min(
        chemistry.ohm_ah / capacity_ah,
        _MOST_SAG * chemistry.at(0.5)[0] / config.limits.discharge_current.continuous_a,
    )
    named = {cell.cell: cell for cell in start.cells}
    cells = []
    for number in range(1, config.pack.cells + 1):
        soc = (healthy_soc if start.soc is None else start.soc) + scatter(0.002)
        capacity = start.capacity * (1 + scatter(0.01))
        resistance = start.resistance * (1 + scatter(0.05))
        own = named.get(number) or CellStart(cell=number)
        cells.append(
            Cell(
                soc=soc if own.soc is None else own.soc,
                capacity_ah=capacity_ah * (own.capacity or capacity),
                nominal_ohm=typical_ohm * (own.resistance or resistance),
            )
        )
    return cells
