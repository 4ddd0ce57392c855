"""Turns each tick's readings into an estimate. `docs/estimation.md` explains the method.

Every call counts charge. The rest runs when it is due, by the readings' time, so the answers are
about the same at any period.
"""

from math import exp, hypot, inf

from msgspec.structs import replace

from bmsd.config.cell_model import CellModel
from bmsd.config.schema import Config
from bmsd.estimation.charge import Charge
from bmsd.estimation.display import Display, Glide
from bmsd.estimation.landmarks import REST_C
from bmsd.estimation.memory import EstimatorMemory
from bmsd.estimation.power import UNAVAILABLE, Available, Power
from bmsd.estimation.voltage_gauge import VoltageGauge
from bmsd.model.estimate import Advice, Estimate
from bmsd.model.measurement import Readings, Scan

__all__ = ["Estimator", "EstimatorMemory"]

# Each is a little under a round figure, so that jitter does not skip a beat.
PUBLISH_S = 0.095
CORRECT_S = 2.9
SURVEY_S = 11.5
BOUND_DEVIATIONS = 2.2
BOUND_FLOOR = {"li-ion": 0.004, "lifepo4": 0.014, "lead-acid": 0.006}
"""For what the filter does not know about: chiefly that a curve's knees move along it."""
_STEP_C = 0.2
"""After a larger step of the current, a scan from before it no longer belongs to the current."""
_LOAD_S = 300.0


class Estimator:
    def __init__(
        self,
        config: Config,
        model: CellModel,
        *,
        initial_soc: float | None = None,
        memory: EstimatorMemory | None = None,
    ) -> None:
        if memory is None or not memory.is_possible():
            memory = EstimatorMemory()
        self._model, self._initial_soc, self._stored = model, initial_soc, memory
        self._totals = replace(memory.totals)
        self._charge = Charge(config, model, memory)
        self._gauge = None if config.current_sensors else VoltageGauge(model)
        self._display, self._floor = Display(), BOUND_FLOOR[model.chemistry]
        self._mean_glide = Glide()
        self._estimate = Estimate()
        self._started = False
        self._time_s = self._scan_s = self._published_s = self._stepped_s = -inf
        self._rate_c = self._load_c = 0.0
        self._temperature_c = 25.0
        self._unheard_s = self._unheard_cs = self._unsurveyed_s = 0.0
        self._available: Available = UNAVAILABLE
        self._survey = Estimate()
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Takes changed limits and charging levels."""
        self._capacity_ah = config.pack.capacity_ah
        self._charge.landmarks.config = config
        self._power = Power(config, self._model, self._charge.circuit)

    def memory(self) -> EstimatorMemory:
        if not self._started:
            return self._stored
        charge, mean = self._charge, self._charge.mean
        return EstimatorMemory(
            soc=min(max(mean.soc, -0.05), 1.05),
            soc_deviation=mean.deviation,
            shown_soc=self._estimate.soc,
            hysteresis=charge.circuit.side,
            offset_c=mean.offset_c,
            gain=mean.gain,
            resistance=(mean.fast, mean.slow),
            capacity=charge.health.capacity,
            capacity_deviation=charge.health.deviation,
            cells=charge.spread.differences(),
            totals=replace(self._totals),
        )

    def update(self, readings: Readings, bleeding: tuple[int, ...] = ()) -> Estimate:
        if self._gauge:
            return self._gauge.update(readings)
        now_s, cells, current_a = readings.time_s, readings.cells, readings.current_a
        step_s, self._time_s = now_s - self._time_s, now_s
        if step_s < 0.0:
            step_s, self._published_s = 0.0, now_s
        if cells is None or current_a is None:
            return self._miss(step_s, current_a)
        rate_c = current_a / self._capacity_ah
        if not self._started:
            return self._start(readings, cells, rate_c)

        self._charge.mean.count(step_s, rate_c)
        moved_ah, totals = current_a * step_s / 3600.0, self._totals
        if moved_ah > 0.0:
            totals.charged_ah += moved_ah
            totals.charged_wh += moved_ah * cells.total
        else:
            totals.discharged_ah -= moved_ah
            totals.discharged_wh -= moved_ah * cells.total
        self._unheard_s += step_s
        self._unheard_cs += rate_c * step_s
        if abs(rate_c - self._rate_c) > _STEP_C:
            self._stepped_s = now_s
        self._rate_c = rate_c

        waited_s = now_s - self._published_s
        if waited_s < PUBLISH_S:
            return self._estimate
        paired = cells.time_s >= self._stepped_s and cells.time_s != self._scan_s
        if not paired and waited_s < 1:
            return self._estimate
        self._published_s = now_s
        if cells.time_s != self._scan_s:
            self._scan_s = cells.time_s
            due = self._unheard_s >= CORRECT_S
            if due:
                self._correct(readings, cells, bleeding)
            if due or not self._power.calm_from_a < current_a < self._power.calm_to_a:
                self._available = self._power.available(
                    cells, self._charge.mean, self._charge.spread
                )
        return self._publish(waited_s)

    def _start(self, readings: Readings, cells: Scan, rate_c: float) -> Estimate:
        charge = self._charge
        self._feel(readings.temperatures)
        known = charge.start(cells, rate_c, self._initial_soc)
        remembered = self._initial_soc is None and known
        self._display.glide.start(
            self._stored.shown_soc if remembered else self._initial_soc, known=known
        )
        self._mean_glide.start(self._stored.soc if remembered else self._initial_soc, known=known)
        self._started, self._rate_c, self._load_c = True, rate_c, rate_c
        self._published_s, self._scan_s = readings.time_s, cells.time_s
        self._available = self._power.available(cells, charge.mean, charge.spread)
        self._summarise()
        return self._publish(0.0)

    def _miss(self, step_s: float, current_a: float | None) -> Estimate:
        """Without a whole reading nothing is counted, and the bound takes what may have flowed."""
        if not self._started:
            return self._estimate
        if current_a is None:
            unseen_c = max(abs(self._charge.recent_c), abs(self._rate_c), 0.05)
        else:
            unseen_c = abs(current_a) / self._capacity_ah + 0.002
        unseen = unseen_c * step_s / 3600
        self._charge.circuit.advance(step_s, 0.0)
        self._charge.mean.widen(0.7 * unseen)
        self._charge.health.miss(unseen)
        self._available, self._power.calm_to_a = UNAVAILABLE, -inf
        self._survey = replace(self._survey, time_to_empty_s=None, time_to_full_s=None)
        self._published_s = self._time_s - PUBLISH_S
        return self._publish(0.0)

    def _feel(self, temperatures: Scan | None) -> None:
        if temperatures is not None:
            mean_c = temperatures.total / len(temperatures.values)
            if abs(mean_c - self._temperature_c) > 0.05:
                self._temperature_c = mean_c
                self._charge.circuit.set_temperature(mean_c)

    def _correct(self, readings: Readings, cells: Scan, bleeding: tuple[int, ...]) -> None:
        charge, step_s = self._charge, self._unheard_s
        mean_c = self._unheard_cs / step_s
        self._unheard_s = self._unheard_cs = 0.0
        self._feel(readings.temperatures)
        capacity = charge.health.capacity
        charge.correct(cells, step_s, mean_c, self._rate_c, self._temperature_c)
        self._unsurveyed_s += step_s
        if self._unsurveyed_s >= SURVEY_S or charge.health.capacity != capacity:
            kept = exp(-self._unsurveyed_s / _LOAD_S)
            self._load_c = charge.recent_c + (self._load_c - charge.recent_c) * kept
            charge.survey(cells, self._unsurveyed_s, bleeding)
            self._unsurveyed_s = 0.0
            self._summarise()

    def _summarise(self) -> None:
        """The figures that move slowly."""
        charge, model, load_c = self._charge, self._model, self._load_c
        circuit, mean, spread = charge.circuit, charge.mean, charge.spread
        chemical_ah = self._capacity_ah * charge.health.capacity
        rate_c = max(-load_c, 0.05)
        end_v = max(self._power.low_v(rate_c), 0.9 * model.empty_v)
        stranded = circuit.steady_soc(end_v, -rate_c, mean.fast, mean.slow)
        full_ah = chemical_ah * max(1 - spread.below - spread.above - stranded, 0.0)
        remaining_ah = min(chemical_ah * max(mean.soc - spread.below - stranded, 0.0), full_ah)
        load_a = load_c * self._capacity_ah
        ohm = circuit.resistance_v(mean.soc, mean.fast, mean.slow, 10.0) / self._capacity_ah
        self._survey = Estimate(
            soh=charge.health.capacity * spread.least_capacity,
            chemical_capacity_ah=chemical_ah,
            full_capacity_ah=full_ah,
            remaining_ah=remaining_ah,
            time_to_empty_s=3600 * remaining_ah / -load_a if load_c < -REST_C else None,
            time_to_full_s=3600 * (full_ah - remaining_ah) / load_a if load_c > REST_C else None,
            weakest_cell=spread.weakest,
            cells_soc=spread.socs(mean.soc),
            cells_resistance_ohm=spread.resistances(ohm),
        )

    def _publish(self, step_s: float) -> Estimate:
        mean, spread, survey = self._charge.mean, self._charge.spread, self._survey
        display, totals = self._display, self._totals
        mean_soc, counted, below = mean.soc, mean.counted, spread.below
        span = 1.0 - below - spread.above
        span = 0.05 if span < 0.05 else span
        error = (
            BOUND_DEVIATIONS * hypot(mean.deviation, spread.deviation / 2.0) / span + self._floor
        )
        soc = display.follow(step_s, (mean_soc - below) / span, counted, span, error)
        soc_mean = self._mean_glide.follow(step_s, mean_soc, counted, 1.0)
        soc_min = soc_mean + spread.lowest
        charge_2s_a, charge_a, charge_cell, discharge_2s_a, discharge_a, discharge_cell = (
            self._available
        )
        self._estimate = Estimate(
            Advice(soc, charge_a, charge_cell, discharge_a, discharge_cell),
            display.warnings,
            soc,
            soc_mean,
            0.0 if soc_min < 0.0 else soc_min,
            display.error,
            survey.soh,
            survey.chemical_capacity_ah,
            survey.full_capacity_ah,
            survey.remaining_ah,
            survey.time_to_empty_s,
            survey.time_to_full_s,
            survey.weakest_cell,
            charge_2s_a,
            charge_a,
            discharge_2s_a,
            discharge_a,
            totals.discharged_ah / self._capacity_ah,
            totals.charged_ah,
            totals.discharged_ah,
            totals.charged_wh,
            totals.discharged_wh,
            survey.cells_soc,
            survey.cells_resistance_ohm,
        )
        return self._estimate
