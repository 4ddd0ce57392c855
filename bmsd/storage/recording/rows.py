"""Turns a table's fields into rows: a plain row quickly, any other with care."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bmsd.core.csv_fields import floats_at
from bmsd.model.errors import InputError
from bmsd.storage.recording.clock import Clock
from bmsd.storage.recording.columns import Column, Columns
from bmsd.storage.recording.records import Row
from bmsd.storage.recording.table import Fields
from bmsd.storage.recording.units import squash
from bmsd.storage.recording.values import LARGEST, BadField, number, scaled, tidy

ROOM_C = 25.0
# Loggers that merge two sources put neighbouring rows out of order by a moment.
JITTER_S = 1.0
_PLAIN_UNITS = (None, "A", "V", "C")
_SUMMARIES = ("total", "sum", "mean", "average", "min", "max")
# A spreadsheet's error in the first column spoils a row; it does not make it a comment.
_COMMENT = re.compile(r"~|//|#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_DISCHARGING = frozenset({"d", "dch", "dchg", "discharge", "ccdchg", "ccdischarge", "discharging"})


@dataclass
class Layout:
    """All that is settled before the rows are read."""

    path: str
    header: Fields
    columns: Columns
    extra: Sequence[int]
    decimal_mark: str | None
    clock_times: bool
    date_order: str | None
    time_from_first_row: bool = False
    temperatures: int = 0
    """How many a row gets at least."""
    sign: int = 1
    sign_from_state: bool = False
    standing_temperatures: tuple[float, ...] | None = None
    """Used until the first that the file gives."""
    temperature_rows: bool = False
    """Temperatures have rows of their own, so an empty field means "as before"."""


@dataclass
class Oddities:
    """What happened to some rows: how often, and on which line first."""

    counts: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, int] = field(default_factory=dict)

    def note(self, what: str, line: int) -> None:
        self.counts[what] += 1
        self.first_lines.setdefault(what, line)


def parse_rows(
    layout: Layout, table: Iterable[tuple[int, Fields]], oddities: Oddities
) -> Iterator[Row]:
    columns, sign, state_at = layout.columns, layout.sign, layout.columns.state
    readings, has_current = columns.readings, int(columns.current is not None)
    cells_end = has_current + len(columns.cells)
    readings_end = len(readings)
    positions = [*(column.position for column in readings), *layout.extra]
    picked = tuple(positions if layout.clock_times else [*positions, columns.time.position])
    to_scale = [(at, col) for at, col in enumerate(readings) if col.unit not in _PLAIN_UNITS]
    width, commas = len(layout.header), layout.decimal_mark == ","
    clock = Clock(layout.date_order, columns.time.unit) if layout.clock_times else None
    scale_time = not clock and columns.time.unit != "s"
    padding = max(layout.temperatures - len(columns.temperatures), 0)
    standing, unsigned = layout.standing_temperatures, layout.sign_from_state
    origin_s = None if layout.time_from_first_row else 0.0
    before = Row(-LARGEST, None, None, None)

    for line, fields in table:
        try:
            values: Any = floats_at(fields, picked, commas)
            whole = None not in values
            plain = (
                len(fields) == width
                and abs(sum(values if whole else filter(None, values))) < LARGEST
            )
            plain = plain and (whole or (not clock and values[-1] is not None))
        except (ValueError, IndexError):
            plain = False
        try:
            if not plain:
                whole, values = False, _careful(layout, fields, line, oddities)
                if values is None:
                    continue
            time_s = _clock_s(clock, columns, fields) if clock else values[-1]
        except BadField as error:
            raise InputError(f"{layout.path}:{line}: {error}") from None
        if scale_time:
            time_s = scaled(time_s, columns.time)
        if origin_s is None:
            origin_s = time_s
        if origin_s:
            time_s = round(time_s - origin_s, 6)
        if time_s < before.time_s:
            time_s = _after_stepping_back(layout, line, time_s, before.time_s, oddities)
        for at, column in to_scale:
            if values[at] is not None:
                values[at] = scaled(values[at], column)

        current_a = values[0] if has_current else None
        cells: tuple[float, ...] | None = tuple(values[has_current:cells_end])
        temperatures: tuple[float, ...] | None = tuple(values[cells_end:readings_end])
        if not current_a and not any(cells or ()) and None not in (cells or ()):
            oddities.note("are all zeros, and count as missing readings", line)
            current_a = cells = None
        elif current_a:
            unsigned = unsigned and current_a > 0
            if unsigned and state_at is not None and _says_discharge(fields, state_at):
                oddities.note("say discharge with a positive current, and count as negative", line)
                current_a = -current_a
            current_a *= sign
        if not whole:
            cells = None if cells is None or None in cells else cells
            temperatures = None if None in (temperatures or ()) else temperatures
        if temperatures:
            standing = temperatures if layout.temperature_rows else None
            if layout.temperature_rows and current_a is None and cells is None:
                current_a, cells = before.current_a, before.cells_v
        else:
            temperatures = standing
            if temperatures is None and layout.temperatures:
                oddities.note("lack a temperature", line)
        if temperatures and padding and len(temperatures) < layout.temperatures:
            temperatures += temperatures[:1] * (layout.temperatures - len(temperatures))
        if not whole and (cells is None or (has_current and current_a is None)):
            oddities.note("lack a current or a voltage", line)
        extra = tuple(values[readings_end : len(positions)]) if layout.extra else ()
        before = Row(time_s, current_a, cells, temperatures or None, extra)
        yield before


def _says_discharge(fields: Fields, state_at: int) -> bool:
    return state_at < len(fields) and squash(fields[state_at]) in _DISCHARGING


def _clock_s(clock: Clock, columns: Columns, fields: Fields) -> float:
    text = fields[columns.time.position]
    if columns.date is not None and columns.date < len(fields):
        text = f"{tidy(fields[columns.date]).removesuffix(' 00:00:00')} {tidy(text)}"
    return clock.seconds(text)


def _after_stepping_back(
    layout: Layout, line: int, time_s: float, before_s: float, oddities: Oddities
) -> float:
    if before_s - time_s >= JITTER_S:
        raise InputError(
            f"{layout.path}:{line}: {layout.columns.time.label} goes back from {before_s:.10g} s "
            f"to {time_s:.10g} s. Sort the rows or split the file here; if this is a step's own "
            "time, name the test's with --column time=NAME."
        )
    oddities.note("are out of order by under a second, and take the time of the row before", line)
    return before_s


def _careful(
    layout: Layout, fields: Fields, line: int, oddities: Oddities
) -> list[float | None] | None:
    """The values in the quick path's order, or None for a line that is no row."""
    columns, header = layout.columns, layout.header
    text = tidy("".join(fields[:20]))
    if not text and not any(map(tidy, fields)):
        return None
    padded = fields + [""] * (len(header) - len(fields))
    time_text = padded[columns.time.position]
    has_digits = any(char.isdigit() for char in tidy(time_text)[:2])
    if (
        _COMMENT.match(text)
        or squash(time_text) in (squash(columns.time.name), *_SUMMARIES)
        or not (has_digits or any(_is_number(padded[c.position], layout) for c in columns.readings))
    ):
        oddities.note("are titles, comments or totals, and are skipped", line)
        return None
    if any(map(tidy, fields[len(header) :])):
        raise BadField(
            f"has {len(fields)} fields, but the header has {len(header)}. If decimals are written "
            "with commas, save the file with semicolons between its columns."
        )
    if len(fields) <= max(column.position for column in columns.readings):
        oddities.note("are shorter than the header, and lack their last readings", line)
    if not any(map(str.isdigit, time_text[:100])) or time_text.startswith("#"):
        raise BadField(f"{columns.time.label} holds no time. Give the row one, or remove it.")
    values = [_value(padded, column, layout) for column in columns.readings]
    values += [_value(padded, Column(at, header[at], "time", None), layout) for at in layout.extra]
    return values if layout.clock_times else [*values, _value(padded, columns.time, layout)]


def _is_number(text: str, layout: Layout) -> bool:
    try:
        return number(text, layout.decimal_mark) is not None
    except BadField:
        return False


def _value(fields: Fields, column: Column, layout: Layout) -> float | None:
    try:
        return number(fields[column.position], layout.decimal_mark, column)
    except BadField as error:
        raise BadField(f"{column.label}: {error}") from None
