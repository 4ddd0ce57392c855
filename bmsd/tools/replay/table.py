"""Replay's CSV. Every column but `balancing` is the point of the same name."""

from bmsd.core.csv_fields import csv_line
from bmsd.interfaces.points import balancing
from bmsd.model.status import Status

# Public: add new ones at the end.
COLUMNS = (
    "time_s",
    "state",
    "charge_enabled",
    "discharge_enabled",
    "charge_limit_a",
    "discharge_limit_a",
    "current_a",
    "pack_v",
    "cell_min_v",
    "cell_max_v",
    "soc",
    "soh",
    "balancing",
    "faults",
    "warnings",
    "soc_error",
    "cell_min_at",
    "cell_max_at",
    "temp_min_c",
    "temp_max_c",
    "charge_reason",
    "charge_reason_cell",
    "discharge_reason",
    "discharge_reason_cell",
)
HEADER = ",".join(COLUMNS) + "\n"
_DIGITS = bytes(15 if name == "time_s" else 7 for name in COLUMNS)


def line(status: Status) -> bytes:
    """Reading each column through its point took a sixth of a replay. A test holds this to them."""
    decision, estimate = status.decision, status.estimate
    readings, charge, discharge = decision.readings, decision.charge, decision.discharge
    cells, temperatures = readings.cells, readings.temperatures
    values = (
        status.time_s,
        decision.state,
        charge.enabled,
        discharge.enabled,
        charge.limit_a,
        discharge.limit_a,
        readings.current_a,
        cells.total if cells else None,
        cells.lowest if cells else None,
        cells.highest if cells else None,
        estimate.soc,
        estimate.soh,
        " ".join(map(str, balancing(status))) if decision.bleeding or decision.transfers else "",
        " ".join(decision.latch.reasons) if decision.latch else "",
        " ".join(status.warnings),
        estimate.soc_error,
        cells.lowest_at if cells else None,
        cells.highest_at if cells else None,
        temperatures.lowest if temperatures else None,
        temperatures.highest if temperatures else None,
        charge.cause.reason if charge.cause else "",
        charge.cause.index if charge.cause else 0,
        discharge.cause.reason if discharge.cause else "",
        discharge.cause.index if discharge.cause else 0,
    )
    return csv_line(values, _DIGITS)
