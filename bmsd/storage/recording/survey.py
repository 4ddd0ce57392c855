"""What a recording's first rows say of its units, its kind of cell and its current's sign."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import median

from bmsd.config.cell_model import load_cell_model
from bmsd.config.schema import Pack
from bmsd.storage.recording.columns import Column, Columns
from bmsd.storage.recording.records import RecordingOptions, Row
from bmsd.storage.recording.table import Fields
from bmsd.storage.recording.units import UNITS, squash, unit_named
from bmsd.storage.recording.values import BadField, number

LOWEST_CELL_V, HIGHEST_CELL_V = 0.05, 100.0
HIGHEST_TEMPERATURE_C = 200.0
# A current with no unit that would be more than this in amperes may be in milliamperes.
DOUBTFUL_RATE_C, DOUBTFUL_CURRENT_A = 20.0, 300.0
UNIX_TIME_S = 1e9
SPREADSHEET_DAYS = (20_000, 80_000)
# A logger may read the voltage a row or two after the current.
STEP_ROWS = 3


def take_unit_row(columns: Columns, fields: Fields) -> bool:
    """Takes the units from a row under the header, if that is what it holds."""
    named = [
        (column, unit_named(column.quantity, fields[column.position]))
        for column in (columns.time, *columns.readings)
        if column.position < len(fields)
    ]
    if not any(unit for _, unit in named):
        return False
    for column, unit in named:
        if unit and column.unit not in (None, unit):
            raise BadField(f"{column.label} has the unit {unit} under it. Remove one of the two.")
        column.unit = unit or column.unit
    return True


def settle_units(
    columns: Columns,
    sample: Sequence[Fields],
    mark: str | None,
    options: RecordingOptions,
    capacity_ah: float | None,
) -> Iterator[str]:
    """Gives every column a unit, and yields a notice for each quantity that had none."""
    groups = {
        "time": [columns.time],
        "current": [columns.current] if columns.current else [],
        "voltage": columns.cells,
        "temperature": columns.temperatures,
    }
    for quantity, group in groups.items():
        guessed = None
        for column in group:
            if quantity in options.units:
                column.unit = options.units[quantity]
                continue
            sizes = _sizes(column, sample, mark)
            if column.unit is None:
                column.unit, guessed = _guess(column, sizes, capacity_ah), guessed or column
            _check_size(column, sizes)
        if guessed:
            others = "|".join(unit for unit in UNITS[quantity] if unit != guessed.unit)
            yield (
                f"{guessed.label} has no unit, and is read in {guessed.unit}. "
                f"If that is wrong, give --unit {quantity}={others}."
            )


def _sizes(column: Column, sample: Sequence[Fields], mark: str | None) -> list[float]:
    sizes = []
    for fields in sample[:: 1 + len(sample) // 200]:
        with suppress(BadField, IndexError):  # reported with its line when the row is read
            if value := number(fields[column.position], mark, column):
                sizes.append(abs(value))
    return sizes or [0.0]


def _guess(column: Column, sizes: list[float], capacity_ah: float | None) -> str:
    typical = median(sizes)
    if column.quantity == "voltage":
        return "mV" if typical > 5 * HIGHEST_CELL_V else "V"
    if column.quantity == "time":
        if "date" in squash(column.name) and SPREADSHEET_DAYS[0] < typical < SPREADSHEET_DAYS[1]:
            return "d"
        return "ms" if typical > 1000 * UNIX_TIME_S else "s"
    if column.quantity == "temperature":
        return "C"
    if max(sizes) > (DOUBTFUL_RATE_C * capacity_ah if capacity_ah else DOUBTFUL_CURRENT_A):
        against = f", for a capacity of {capacity_ah:g} Ah" if capacity_ah else ""
        raise BadField(
            f"{column.label} has no unit, and reaches {max(sizes):g}{against}. "
            "Settle it with --unit current=A or --unit current=mA."
        )
    return "A"


def _check_size(column: Column, sizes: list[float]) -> None:
    """Only a column that is impossible throughout is doubted: part of one is a fault to replay."""
    scale, offset = UNITS[column.quantity][column.unit or ""]
    least, most = min(sizes) * scale + offset, max(sizes) * scale + offset
    if column.quantity == "voltage" and (least > HIGHEST_CELL_V or 0 < most < LOWEST_CELL_V):
        fix = "--unit voltage=V or --unit voltage=mV"
    elif column.quantity == "temperature" and HIGHEST_TEMPERATURE_C < least <= most < 400:
        fix = "--unit temperature=K, F or C"
    else:
        return
    raise BadField(
        f"{column.label} holds values such as {median(sizes):g}, which no cell has in "
        f"{column.unit}. Settle it with {fix}."
    )


def compare_with_pack(cells: list[Column], rows: Sequence[Row], pack: Pack) -> Iterator[str]:
    """Refuses another number of cells, and yields a notice for another kind of cell."""
    if len(cells) == 1 < pack.cells:
        raise BadField(
            f"has one voltage, {cells[0].label}, but pack.cells is {pack.cells}. A pack's log "
            "needs every cell (cell_1_v, cell_2_v…); for one cell or block, use bench-cell."
        )
    if len(cells) != pack.cells:
        raise BadField(
            f"has the voltages of {len(cells)} cells, but pack.cells is {pack.cells}. Use its own "
            f"config, or `bmsd replay bench-cell` with --set pack.cells={len(cells)}."
        )
    model = load_cell_model(pack.cell_model)
    means_v = [sum(row.cells_v) / pack.cells for row in rows if row.cells_v]
    if means_v and not any(0.85 * model.empty_v < v < 1.1 * model.full_v for v in means_v):
        yield (
            f"cells are near {median(means_v):.3g} V, but the model {pack.cell_model} runs from "
            f"{model.empty_v:g} to {model.full_v:g} V, so the state of charge means nothing. "
            "Choose another with --set pack.cell_model=NAME."
        )


def sign_evidence(rows: Sequence[Row]) -> tuple[int, int]:
    """Whether positive charges (1) or discharges (-1), by two signs; 0 where one does not tell.

    The first is how the voltage steps with the current, the second where it drifts under load.
    """
    points = [
        (row.time_s, row.current_a, sum(row.cells_v))
        for row in rows
        if row.current_a is not None and row.cells_v
    ]
    if len(points) < 2:
        return 0, 0
    peak_a, volts = max(abs(point[1]) for point in points), abs(points[0][2])
    steps = [
        (later[1] - before[1]) * (later[2] - before[2])
        for before, after, later in zip(points, points[1:], points[STEP_ROWS:], strict=False)
        if abs(after[1] - before[1]) > 0.3 * peak_a and abs(later[2] - before[2]) > 0.001 * volts
    ]
    charges = [(after[0] - before[0]) * after[1] for before, after in pairwise(points)]
    loaded_v = [point[2] for point in points if abs(point[1]) > 0.1 * peak_a] or [0.0]
    drift_v = loaded_v[-1] - loaded_v[0]
    by_drift = _agreed(charges) * (1 if drift_v > 0 else -1) if abs(drift_v) > 0.02 * volts else 0
    return _agreed(steps), by_drift


def _agreed(votes: list[float]) -> int:
    total = sum(votes)
    return 0 if abs(total) <= 0.8 * sum(map(abs, votes)) else 1 if total > 0 else -1
