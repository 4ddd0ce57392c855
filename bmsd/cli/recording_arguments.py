"""The flags that settle what a recording leaves open, for every command that reads one."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from bmsd.model.errors import InputError
from bmsd.storage.recording.records import RecordingOptions, Row
from bmsd.storage.recording.units import UNITS, unit_named

if TYPE_CHECKING:  # the daemon has these flags, but seldom needs the reader
    from bmsd.storage.recording.reader import Recording

ROWS_A_PROGRESS_STEP = 2000


def add_recording_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading a recording")
    group.add_argument(
        "--column",
        metavar="ROLE=NAME",
        action="append",
        default=[],
        help="the column, by name or number, of time, current, voltage, temperature, cell_N "
        "or temp_N; may be repeated",
    )
    group.add_argument(
        "--unit",
        metavar="QUANTITY=UNIT",
        action="append",
        default=[],
        help=", ".join(f"{quantity}={'|'.join(units)}" for quantity, units in UNITS.items()),
    )
    group.add_argument(
        "--positive", choices=("charge", "discharge"), help="what a positive current does"
    )
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2025")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx workbook")


def recording_options_from(arguments: Namespace) -> RecordingOptions:
    units = {}
    for quantity, text in _pairs(arguments.unit, "--unit", "current=mA").items():
        if quantity not in UNITS:
            raise InputError(f"--unit {quantity}: use one of {', '.join(UNITS)}.")
        if (unit := unit_named(quantity, text)) is None:
            raise InputError(f"--unit {quantity}={text}: use one of {', '.join(UNITS[quantity])}.")
        units[quantity] = unit
    return RecordingOptions(
        columns=_pairs(arguments.column, "--column", "current=I_batt"),
        units=units,
        positive=arguments.positive,
        decimal=arguments.decimal,
        date_order=arguments.date_order,
        sheet=arguments.sheet,
    )


def reported(recording: "Recording", *, progress: bool = True) -> Iterator[Row]:
    """Prints the notices, and gives the rows with a progress bar on a terminal."""
    shown = recording.notices
    for notice in shown:
        print(f"notice: {notice}", file=sys.stderr)

    def rows() -> Iterator[Row]:
        yield from _with_progress(recording) if progress and sys.stderr.isatty() else recording
        for notice in recording.notices[len(shown) :]:
            print(f"notice: {notice}", file=sys.stderr)

    return rows()


def _with_progress(recording: "Recording") -> Iterator[Row]:
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=recording.path.name, bar_format=layout, leave=False) as bar:
        while rows := list(islice(recording, ROWS_A_PROGRESS_STEP)):
            yield from rows
            bar.update(min(recording.share_read(), 1.0) - bar.n)


def _pairs(texts: list[str], flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, _, value = text.partition("=")
        if not value:
            raise InputError(f"{flag} {text}: write it like {flag} {example}.")
        pairs[key.strip().lower()] = value
    return pairs
