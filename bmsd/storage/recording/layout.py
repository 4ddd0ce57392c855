"""Settles how to read a recording from its header and its first rows."""

import re
from collections.abc import Iterator
from pathlib import Path

from bmsd.config.schema import Config
from bmsd.storage.recording.clock import is_clock
from bmsd.storage.recording.columns import Columns, find_columns, listed
from bmsd.storage.recording.records import RecordingOptions, Row
from bmsd.storage.recording.rows import ROOM_C, Layout, Oddities, parse_rows
from bmsd.storage.recording.survey import (
    UNIX_TIME_S,
    compare_with_pack,
    settle_units,
    sign_evidence,
    take_unit_row,
)
from bmsd.storage.recording.table import Fields, Table
from bmsd.storage.recording.units import squash
from bmsd.storage.recording.values import BadField, decimal_mark, is_missing

Sample = list[tuple[int, Fields]]


def settle_layout(
    path: Path,
    table: Table,
    sample: Sample,
    extra: list[int],
    options: RecordingOptions,
    config: Config | None,
) -> tuple[Layout, list[str]]:
    """Also returns the notices. Takes a row of units out of `sample`. Raises BadField."""
    header = table.header
    needs_current = config is None or bool(config.current_sensors)
    place = f"{path}:{table.header_line}"
    columns = find_columns(header, options, place, needs_current=needs_current)
    if sample and take_unit_row(columns, sample[0][1]):
        del sample[0]
    fields = [row + [""] * (len(header) - len(row)) for _, row in sample]
    times = [row[columns.time.position] for row in fields]
    clock_times = is_clock(next((text for text in times if re.search(r"\d", text[:8])), ""))
    if clock_times and "time" not in options.units:
        columns.time.unit = "s"
    numeric = columns.readings if clock_times else [*columns.readings, columns.time]
    mark = {"point": ".", "comma": ","}.get(options.decimal or "") or decimal_mark(
        row[column.position] for row in fields for column in numeric
    )
    if not clock_times or any(is_clock(text) and len(text) > 15 for text in times[:3]):
        columns.date = None
    notices = [*_column_notices(header, columns, extra)]
    capacity_ah = config.pack.capacity_ah if config else None
    notices += settle_units(columns, fields, mark, options, capacity_ah)
    layout = Layout(str(path), header, columns, extra, mark, clock_times, options.date_order)
    notices += _settle_temperatures(layout, fields, config.temperature_count if config else 0)
    layout.sign_from_state = options.positive is None and not _is_ours(columns)
    rows = list(parse_rows(layout, sample, Oddities()))
    if not rows:
        raise BadField("has a header but no rows.")
    if config:
        notices += compare_with_pack(columns.cells, rows, config.pack)
    if layout.temperature_rows:
        first = next((row.temperatures_c for row in rows if row.temperatures_c), None)
        layout.standing_temperatures = first
    is_date = rows[0].time_s > UNIX_TIME_S and squash(columns.time.name) != "times"
    layout.time_from_first_row = is_date
    if options.positive:
        layout.sign = -1 if options.positive == "discharge" else 1
    else:
        notices += _settle_sign(layout, rows)
    return layout, notices


def _column_notices(header: Fields, columns: Columns, extra: list[int]) -> Iterator[str]:
    used = [columns.time, *columns.readings]
    taken = {columns.date, *extra, *(column.position for column in used)}
    if not _is_ours(columns):
        yield f"reading the columns {listed([column.name for column in used])}."
    ignored = [name for at, name in enumerate(header) if at not in taken and name.strip()]
    if ignored:
        yield f"ignoring the columns {listed(ignored, most=60)}."
    names = {squash(column.name) for column in used}
    if twice := [name for name in ignored if squash(name) in names]:
        yield (
            f"more than one column is named {listed(twice)}; the first of each is read. "
            "Choose another with --column ROLE=NUMBER."
        )
    if columns.cells_from_zero:
        yield f"cells count from 1, so {columns.cells[0].label} is cell 1."


def _settle_temperatures(layout: Layout, fields: list[Fields], wanted: int) -> Iterator[str]:
    columns = layout.columns
    filled = [
        column
        for column in columns.temperatures
        if not all(is_missing(row[column.position]) for row in fields)
    ]
    if filled and len(filled) < len(columns.temperatures):
        empty = [column.name for column in columns.temperatures if column not in filled]
        yield f"{filled[0].label} stands in for the empty {listed(empty)}."
        columns.temperatures = [c if c in filled else filled[0] for c in columns.temperatures]
    layout.temperatures = wanted
    if wanted and not filled:
        layout.standing_temperatures = (ROOM_C,) * wanted
        yield f"has no temperatures; {ROOM_C:g} °C stands in."
    elif len(columns.temperatures) < wanted:
        yield (
            f"has {len(columns.temperatures)} of the config's {wanted} temperatures; "
            f"{filled[0].label} stands in for the rest."
        )
    if filled:
        cell_at, temperature_at = columns.cells[0].position, filled[0].position
        kinds = {(not row[cell_at].strip(), not row[temperature_at].strip()) for row in fields}
        layout.temperature_rows = not _is_ours(columns) and kinds >= {(True, False), (False, True)}
    if layout.temperature_rows:
        yield "temperatures have rows of their own; each value is held."


def _settle_sign(layout: Layout, rows: list[Row]) -> Iterator[str]:
    columns = layout.columns
    if columns.current is None:
        return
    label, (by_steps, by_drift) = columns.current.label, sign_evidence(rows)
    seen = f"the voltage falls while {label} is positive, or rises while it is negative"
    if _is_ours(columns):
        if by_steps + by_drift < 0:
            yield (
                f"{seen}. It is read with positive as charging; if its sign is the other "
                "way round, give --positive discharge."
            )
    elif by_steps == by_drift == -1:
        yield (
            f"{seen}, so its sign is read with positive as discharging. "
            "If that is wrong, give --positive charge."
        )
        layout.sign = -1
    elif by_steps + by_drift < 0 or by_steps < 0:
        raise BadField(
            f"the sign of the current is unclear: {seen}. "
            "Settle it with --positive discharge or --positive charge."
        )
    elif by_steps + by_drift == 0:
        yield (
            f"the first rows do not show the sign of {label}. It is read with positive as "
            "charging; if that is wrong, give --positive discharge."
        )


def _is_ours(columns: Columns) -> bool:
    """bmsd's own names carry their meaning, the sign of the current included."""
    current = columns.current.name if columns.current else "current_a"
    return bool(
        re.fullmatch(r"time[ _.-]?s,current[ _.-]?a", f"{columns.time.name},{current}".lower())
    )
