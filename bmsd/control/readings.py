"""Unknown is unsafe: sorts a measurement into what may be used and what is a fault."""

from math import isfinite

from bmsd.config.schema.limits import Limits
from bmsd.control.guards import Guards
from bmsd.control.rules import Rules
from bmsd.core.cells import find_split_tap
from bmsd.model.measurement import Measurement, Readings, Sample, Scan
from bmsd.model.reasons import Cause, Reason

# Outside these, a thermistor is open or shorted.
COLDEST_C, HOTTEST_C = -45.0, 130.0
# No cell reads outside these shares of its fault levels; a broken converter or wire does.
LOWEST_SHARE, HIGHEST_SHARE = 0.2, 1.5
# A loose tap moves its two cells apart. Real neighbours do not stray this far, both at once.
SPLIT_SHARE = 0.15

_FAULTS_AT_ONCE = (Reason.OPEN_WIRE, Reason.CHIP_SELF_TEST)
_IMPOSSIBLE, _BROKEN = Reason.IMPOSSIBLE_READING, Reason.TEMPERATURE_SENSOR


def usable_readings(
    rules: Rules, measurement: Measurement, guards: Guards, *, asleep: bool, patient: bool
) -> tuple[Readings, bool]:
    """Returns the fresh and possible readings, and whether that is all of them.

    While `patient`, after a start or a wake-up, a missing reading is not yet a fault.
    """
    config, now_s = rules.config, measurement.time_s
    timeout_s = config.limits.reading_timeout_s
    oldest_s = oldest_scan_s = now_s - timeout_s
    if asleep and config.storage_mode:
        oldest_scan_s -= config.storage_mode.scan_period_s

    cells, temperatures = measurement.cells, measurement.temperatures
    if cells and not cells.time_s >= oldest_scan_s:
        cells = None
    if temperatures and not temperatures.time_s >= oldest_scan_s:
        temperatures = None
    current_a = _fresh(measurement.current, oldest_s)
    missing = (
        cells is None
        or (temperatures is None and rules.has_temperatures)
        or (current_a is None and bool(config.current_sensors))
    )
    lost = missing and not patient
    if lost:
        guards.fault_now(Cause(Reason.MEASUREMENT_LOST))
    for finding in measurement.findings:
        if lost or finding.reason in _FAULTS_AT_ONCE:
            guards.fault_now(finding)

    bad_cells = _impossible_cells(cells, config.limits) if cells else None
    bad_sensor = _outside(temperatures, COLDEST_C, HOTTEST_C, _BROKEN) if temperatures else None
    # They share a delay, or one after the other would leave the pack unwatched for twice as long.
    guards.fault("impossible", bad_cells or bad_sensor, timeout_s)
    readings = Readings(
        now_s,
        None if bad_cells else cells,
        None if bad_sensor else temperatures,
        current_a,
        _fresh(measurement.load_voltage, oldest_s),
    )
    return readings, not (missing or bad_cells or bad_sensor)


def scanned_since(readings: Readings, time_s: float) -> bool:
    return all(scan.time_s >= time_s for scan in (readings.cells, readings.temperatures) if scan)


def _fresh(sample: Sample | None, oldest_s: float) -> float | None:
    return sample.value if sample and sample.time_s >= oldest_s and isfinite(sample.value) else None


def _impossible_cells(cells: Scan, limits: Limits) -> Cause | None:
    apart_v = SPLIT_SHARE * cells.total / len(cells.values)
    if tap := find_split_tap(cells.values, cells.total, apart_v):
        return Cause(Reason.OPEN_WIRE, tap)
    lowest_v = LOWEST_SHARE * limits.cell_low.fault_v
    highest_v = HIGHEST_SHARE * limits.cell_high.fault_v
    return _outside(cells, lowest_v, highest_v, _IMPOSSIBLE)


def _outside(scan: Scan, lowest: float, highest: float, reason: Reason) -> Cause | None:
    if not scan.lowest >= lowest:  # a NaN lands here too
        index, value = scan.lowest_at, scan.lowest
    elif scan.highest > highest:
        index, value = scan.highest_at, scan.highest
    else:
        return None
    return Cause(reason, index, value if isfinite(value) else None)
