"""Opens a recording, and streams its rows."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Self

from bmsd.config.schema import Config
from bmsd.model.errors import InputError
from bmsd.storage.recording.columns import position_of, rate_header
from bmsd.storage.recording.layout import settle_layout
from bmsd.storage.recording.records import RecordingOptions, Row
from bmsd.storage.recording.rows import Oddities, parse_rows
from bmsd.storage.recording.table import Fields, open_table
from bmsd.storage.recording.values import BadField

SURVEYED_ROWS, SURVEYED_FIELDS = 2000, 100_000
_NO_OPTIONS = RecordingOptions()


def read_recording(
    path: str | Path,
    options: RecordingOptions = _NO_OPTIONS,
    *,
    config: Config | None = None,
    extra: Sequence[str] = (),
) -> "Recording":
    """Raises `InputError`: at once for the header and the first rows, later for later rows.

    With a `config`, the number of cells must match it, and every row gets at least its number of
    temperatures. `extra` names further columns; one that the file lacks reads as None.
    """
    return Recording(Path(path), options, config, extra)


class Recording:
    """An iterator of rows. It closes its file at the last row, or at the end of a `with`."""

    def __init__(
        self, path: Path, options: RecordingOptions, config: Config | None, extra: Sequence[str]
    ) -> None:
        self.path = path
        self._oddities = Oddities()
        with ExitStack() as files:
            table = open_table(path, options.sheet, partial(rate_header, options=options), files)
            surveyed = min(SURVEYED_ROWS, SURVEYED_FIELDS // max(len(table.header), 1))
            sample = list(islice((row for row in table.rows if any(row[1])), surveyed))
            if _is_a_row(table.header, options):
                sample.insert(0, (table.header_line, table.header))
                table.header = [f"column {at + 1}" for at in range(len(table.header))]
            extra_at = [position_of(name, table.header) for name in extra]
            found_at = [at for at in extra_at if at is not None]
            try:
                layout, self._notices = settle_layout(
                    path, table, sample, found_at, options, config
                )
            except BadField as error:
                raise InputError(f"{path}: {error}") from None
            self._files = files.pop_all()
        self.cells = len(layout.columns.cells)
        self.temperatures = len(layout.columns.temperatures)
        self.has_current = layout.columns.current is not None
        self.share_read = table.share_read
        """How much of the file has been read, from 0 to 1."""
        rows = parse_rows(layout, chain(sample, table.rows), self._oddities)
        if None in extra_at:
            rows = (_with_absent_extras(row, extra_at) for row in rows)
        self._rows = self._closing(rows)

    @property
    def notices(self) -> list[str]:
        """What was assumed or left out. Those about single rows grow as the rows are read."""
        odd = self._oddities
        return [f"{self.path}: {notice}" for notice in self._notices] + [
            f"{self.path}:{odd.first_lines[what]}: rows that {what}: {count}, the first one here."
            for what, count in odd.counts.items()
        ]

    def __iter__(self) -> Iterator[Row]:
        return self._rows

    def __next__(self) -> Row:
        return next(self._rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def _closing(self, rows: Iterator[Row]) -> Iterator[Row]:
        with self._files:
            try:
                yield from rows
            except OSError as error:
                raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from None


def _is_a_row(header: Fields, options: RecordingOptions) -> bool:
    """Columns chosen by number need no header, and then the first line is a row."""
    time = options.columns.get("time", "")
    at = position_of(time, header) if time.isdecimal() else None
    return at is not None and header[at].strip()[:1].isdigit()


def _with_absent_extras(row: Row, positions: list[int | None]) -> Row:
    found = iter(row.extra)
    extra = tuple(None if at is None else next(found) for at in positions)
    return Row(row.time_s, row.current_a, row.cells_v, row.temperatures_c, extra)
