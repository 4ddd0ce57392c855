"""Guards against a regression on real cells. `scripts/score_soc.py` gives the fair figures: the
shipped models were fitted on these logs."""

import csv
from itertools import islice

import numpy as np
import pytest
from msgspec.structs import replace

from bmsd.estimation.estimator import Estimator
from bmsd.model.measurement import Readings, Scan
from bmsd.storage.recording.reader import read_recording
from tests.estimation.bench import config_of, model_named
from tests.shared import shared


def replayed(log, model, capacity_ah, *, cells=1, rows=None, offset_c=0.0, initial_soc=None):
    config = config_of("bench-cell", f"pack.capacity_ah={capacity_ah}")
    config = replace(config, pack=replace(config.pack, cells=cells))
    estimator = Estimator(config, model_named(model), initial_soc=initial_soc)
    with read_recording(shared(f"data/{log}"), extra=["soc_ref"]) as recording:
        for row in islice(recording, rows):
            cells = Scan.of(row.time_s, row.cells_v)
            temperatures = row.temperatures_c and Scan.of(row.time_s, row.temperatures_c)
            current_a = row.current_a + offset_c * capacity_ah
            yield row, estimator.update(Readings(row.time_s, cells, temperatures, current_a))


@pytest.mark.parametrize(
    ("log", "capacity_ah", "most_rms"),
    [
        ("panasonic-18650pf/hwfet-10c.csv", 2.9, 0.01),
        ("a123-26650/udds-25c.csv", 2.578, 0.02),
        ("lead-acid-12v/cycle-1a.csv", 19.2, 0.015),
    ],
)
def test_an_offset_of_the_current_sensor_is_taken_out(log, capacity_ah, most_rms):
    run = replayed(log, log.split("/")[0], capacity_ah, offset_c=-0.02, initial_soc=1.0)
    errors, bounds = np.array([(e.soc - row.extra[0], e.soc_error) for row, e in run]).T
    assert np.sqrt(np.mean(errors**2)) < most_rms
    assert np.mean(np.abs(errors) <= bounds) > 0.95


def test_health_follows_the_first_cycles_of_an_ageing_cell():
    run = replayed("calce-cs2-35/ageing.csv", "li-ion", 1.1, rows=12_000)
    time_s, soh = np.array([(row.time_s, estimate.soh) for row, estimate in run]).T
    with shared("data/calce-cs2-35/capacity.csv").open() as file:
        cycles = [cycle for cycle in csv.DictReader(file) if float(cycle["time_s"]) < time_s[-1]]
    assert any(cycle["full_charge"] == "0" for cycle in cycles)
    for cycle in cycles:
        if cycle["full_charge"] == "1":
            health = float(cycle["capacity_ah"]) / 1.1
        assert np.interp(float(cycle["time_s"]), time_s, soh) == pytest.approx(health, abs=0.03)


def test_the_low_cell_of_a_real_pack_is_the_weakest_and_ends_the_usable_charge():
    *_, (_, estimate) = replayed("leaf-pack-6s/discharge-1c.csv", "li-ion", 55, cells=6)
    assert estimate.weakest_cell == 1
    assert estimate.soc < 0.05 < estimate.soc_mean
