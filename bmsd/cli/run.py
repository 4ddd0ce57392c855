"""`bmsd run`."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from math import inf
from pathlib import Path

from bmsd.cli.arguments import add_config, config_from
from bmsd.cli.recording_arguments import add_recording_options, recording_options_from, reported
from bmsd.config.schema import Config
from bmsd.hardware.clock import MonotonicClock
from bmsd.model.bus import Board
from bmsd.model.errors import InputError
from bmsd.runtime.launch import launch
from bmsd.storage.directory import default_directory


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--simulate", action="store_true", help="use emulated chips and pins")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--scenario", metavar="YAML", help="simulate this scenario")
    source.add_argument(
        "--recording", metavar="CSV", type=Path, help="play this through the emulated chips"
    )
    parser.add_argument(
        "--for",
        dest="duration_s",
        metavar="SECONDS",
        type=_duration_s,
        default=inf,
        help="stop after this much of the loop's own time",
    )
    parser.add_argument("--fast", action="store_true", help="use the simulated clock")
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        type=Path,
        help="where state, history and black boxes are kept (default: $STATE_DIRECTORY or "
        "/var/lib/bmsd on hardware; nowhere in a simulation)",
    )
    add_recording_options(parser)


def run(arguments: Namespace) -> int:
    config = config_from(arguments)
    state_dir = arguments.state_dir
    board: Board
    if arguments.simulate or arguments.scenario or arguments.recording:
        board = _simulated_board(config, arguments)
    elif arguments.fast:
        raise InputError("--fast needs --simulate: real cells do not follow the simulated clock.")
    else:
        from bmsd.hardware.board import LinuxBoard

        board, state_dir = LinuxBoard(config), state_dir or default_directory()
    reload = partial(config_from, arguments)
    with launch(
        config, board, real_time=not arguments.fast, state_dir=state_dir, reload=reload
    ) as daemon:
        daemon.run(arguments.duration_s)
    return 0


def _simulated_board(config: Config, arguments: Namespace) -> Board:
    # Imported here, so that a real pack's daemon carries no simulator.
    from bmsd.sim.board import SimulatedBoard
    from bmsd.sim.clock import SimulatedClock
    from bmsd.sim.scenario import load_scenario

    scenario = load_scenario(arguments.scenario, config) if arguments.scenario else None
    rows = None
    if arguments.recording:
        from bmsd.storage.recording.reader import read_recording

        recording = read_recording(
            arguments.recording, recording_options_from(arguments), config=config
        )
        rows = reported(recording, progress=False)
        if recording.temperatures > config.temperature_count:
            print(
                f"notice: {recording.path}: has {recording.temperatures} temperatures, but the "
                f"config's chips read only the first {config.temperature_count}. "
                "`bmsd replay` judges them all.",
                file=sys.stderr,
            )
    clock = SimulatedClock() if arguments.fast else MonotonicClock()
    return SimulatedBoard(config, clock, scenario, rows)


def _duration_s(text: str) -> float:
    try:
        duration_s = float(text)
    except ValueError:
        duration_s = 0.0
    if not duration_s > 0:
        raise ArgumentTypeError(f"{text!r} is not a positive number of seconds")
    return duration_s
