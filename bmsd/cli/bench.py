"""`bmsd bench`."""

import os
import resource
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path

import msgspec

from bmsd.cli.arguments import add_config, config_from
from bmsd.config.reader import refuse
from bmsd.interfaces.can import review
from bmsd.model.errors import InputError
from bmsd.tools.bench import report
from bmsd.tools.bench.boards import SMALL
from bmsd.tools.bench.plan import LOAD_S, TICKS, Plan
from bmsd.tools.bench.twins import FOLDER


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        f"CONFIG ({SMALL} if left out) runs on emulated chips, and touches no pin or bus. "
        "Only the rows idle, load, modbus and scan use it. "
        "This loads every core: do not run it beside a live pack's daemon. "
        "It exits 1 if the period is not held, or if idle or load could not run."
    )
    add_config(parser, optional=True)
    parser.add_argument(
        "--only",
        metavar="ROWS",
        type=_rows,
        action="extend",
        help=f"some of {','.join(report.ROWS)}",
    )
    parser.add_argument(
        "--load-for",
        metavar="SECONDS",
        type=_whole_number(1, 7200),
        default=LOAD_S,
        help=f"the time under load ({LOAD_S}); the long form is 600",
    )
    parser.add_argument(
        "--ticks",
        metavar="N",
        type=_whole_number(50_000, 1_000_000_000),
        default=TICKS,
        help=f"over which memory must stay flat ({TICKS}); the long form is 10000000",
    )
    parser.add_argument(
        "--twins",
        metavar="CHECKOUT",
        type=Path,
        help="bmsd's source tree, for the core's plain-Python twins, unless bmsd runs from it",
    )
    parser.add_argument("--json", action="store_true", help="print one object, at the end")


def run(arguments: Namespace) -> int:
    arguments.config = arguments.config or SMALL
    config = config_from(arguments)
    if config.can:
        refuse(f"{p.key}: {p.message}" for p in review(config).problems if p.fatal)
    if arguments.twins and not (arguments.twins / FOLDER).is_dir():
        raise InputError(f"--twins {arguments.twins}: it has no {FOLDER}. Name bmsd's checkout.")
    plan = Plan(
        config=config, checkout=arguments.twins, load_s=arguments.load_for, ticks=arguments.ticks
    )
    result = report.Report(machine=report.machine(), config=arguments.config, rows=[])
    names, priority = dict.fromkeys(arguments.only or report.ROWS), config.loop.priority
    allowed = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    if os.geteuid() and 0 <= allowed < priority and names.keys() & {"idle", "load"}:
        print(
            f"Without sudo, or `ulimit -r {priority}`, the loop has no real-time priority, "
            "and idle and load have no baseline.",
            file=sys.stderr,
        )
    if not arguments.json:
        print(f"bmsd {result.bmsd} on {result.machine}\n\n{report.HEADER}", flush=True)
    before = {
        number: signal.signal(number, signal.default_int_handler)  # to clean up
        for number in (signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(number) is not signal.SIG_IGN  # as under nohup
    }
    try:
        for name in names:
            result.rows.append(row := report.measure_row(name, plan))
            for figure in () if arguments.json else row.figures:
                print(*report.figure_lines(figure), sep="\n", flush=True)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if arguments.json:
        print(msgspec.json.format(msgspec.json.encode(result)).decode())
    else:
        print("", *report.summary(result), sep="\n")
    return int(report.period_in_doubt(result))


def _rows(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in report.ROWS:
            raise ArgumentTypeError(f"{name!r} is not one of {', '.join(report.ROWS)}")
    return names


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse
