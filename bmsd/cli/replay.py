"""`bmsd replay`."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from bmsd.cli.arguments import add_config, config_from
from bmsd.cli.recording_arguments import add_recording_options, recording_options_from, reported
from bmsd.config.load import config_path, with_overrides
from bmsd.config.schema import Config
from bmsd.model.errors import InputError
from bmsd.model.status import Status
from bmsd.runtime.flight_record import read_flight_record
from bmsd.storage.black_box import is_black_box
from bmsd.storage.recording.reader import read_recording
from bmsd.tools.output import refuse_to_overwrite, whole_file
from bmsd.tools.replay import table
from bmsd.tools.replay.account import Account
from bmsd.tools.replay.incident import Incident
from bmsd.tools.replay.plot import Plot
from bmsd.tools.replay.ticks import replay

_STANDARD_OUTPUT = Path("/dev/stdout")


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser, optional=True)
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        type=Path,
        nargs="?",
        help="a text or xlsx log; or a black-box file, which needs no CONFIG",
    )
    parser.add_argument(
        "--out", metavar="CSV", required=True, help="gets a row for each row read; - prints them"
    )
    parser.add_argument(
        "--initial-soc", metavar="X", type=_fraction, help="the charge at the start, from 0 to 1"
    )
    parser.add_argument(
        "--plot",
        metavar="PNG",
        nargs="?",
        const="",
        help="draw the replay too; without a name, beside the CSV",
    )
    add_recording_options(parser)


def run(arguments: Namespace) -> int:
    if arguments.recording is None:
        alone, arguments.config = arguments.config, None
        if not (alone and is_black_box(Path(alone))):
            raise InputError("Give a CONFIG and a RECORDING, or a black-box file alone.")
        arguments.recording = Path(alone)
    path = arguments.recording
    config = config_from(arguments) if arguments.config else None
    out = _STANDARD_OUTPUT if arguments.out == "-" else Path(arguments.out)
    inputs = [path]
    if config:
        inputs += config_path(arguments.config), Path(config.pack.cell_model)
    refuse_to_overwrite("--out", out, inputs)
    picture = None
    if arguments.plot is not None:
        beside = Path("replay") if out.is_relative_to("/dev") or not out.name else out
        picture = Path(arguments.plot or beside.with_suffix(".png"))
        refuse_to_overwrite("--plot", picture, [*inputs, out])

    if config and not is_black_box(path):
        with read_recording(path, recording_options_from(arguments), config=config) as recording:
            if recording.has_current and not config.current_sensors:
                print("notice: the config has no current sensor, so none is read.", file=sys.stderr)
            statuses = replay(config, reported(recording), arguments.initial_soc)
            lines, failed = _write(statuses, out, picture, path.name).lines(), False
        pack = config.pack
        lines = [*lines, f"Estimated for {pack.capacity_ah:g} Ah and the model {pack.cell_model}."]
    else:
        incident = _incident(arguments, config)
        lines = [*_write(incident.statuses(), out, picture, path.name).lines(), incident.verdict()]
        failed = incident.failed
    report = sys.stderr if out == _STANDARD_OUTPUT else sys.stdout
    print(*lines, f"Wrote {out}" + (f" and {picture}." if picture else "."), sep="\n", file=report)
    return int(failed)


def _incident(arguments: Namespace, config: Config | None) -> Incident:
    path, overrides = arguments.recording, arguments.overrides
    if arguments.initial_soc is not None:
        raise InputError("--initial-soc: a black box holds its own state of charge.")
    record = read_flight_record(path)
    if record.cut_short:
        print(f"notice: {path} was cut short after the fault.", file=sys.stderr)
    recorded = record.frames[0].config
    if config and config.pack.cells != recorded.pack.cells:
        raise InputError(
            f"{path} is of a pack of {recorded.pack.cells} cells, but pack.cells is "
            f"{config.pack.cells}. Leave CONFIG out to use the recorded one."
        )
    if config and _deciding_part(config) != _deciding_part(recorded):
        print(
            f"notice: {arguments.config} differs from the recorded config, and is used in its "
            "place. Leave CONFIG out to reproduce what happened.",
            file=sys.stderr,
        )
        return Incident(record, lambda _: config)
    if overrides and not config:
        return Incident(record, partial(with_overrides, overrides=overrides, name=str(path)))
    return Incident(record, None)


def _deciding_part(config: Config) -> Config:
    return replace(config, can=None, modbus=None)


def _write(statuses: Iterable[Status], out: Path, picture: Path | None, title: str) -> Account:
    account, plot = Account(), Plot() if picture else None
    with ExitStack() as files:
        picture_file = files.enter_context(whole_file(picture)) if picture else None
        # Opened again by name, a redirected file gets a second offset, and a socket is refused.
        printed = out == _STANDARD_OUTPUT
        write = (sys.stdout.buffer if printed else files.enter_context(whole_file(out))).write
        write(table.HEADER.encode())
        for status in statuses:
            write(table.line(status))
            account.add(status)
            if plot:
                plot.add(status)
        if plot and picture_file:
            plot.save(picture_file, title)
    sys.stdout.flush()  # the rows come before the account
    return account


def _fraction(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a fraction from 0 to 1; for 80 %, write 0.8")
