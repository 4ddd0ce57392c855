"""`bmsd dashboard`."""

import signal
import sys
from argparse import ArgumentParser, Namespace
from functools import partial

from bmsd.cli.connection import add_daemon, client_from, port
from bmsd.cli.state_arguments import add_state_dir
from bmsd.model.errors import InputError
from bmsd.storage.history.reader import History
from bmsd.tools.dashboard import DEFAULT_PORT, Dashboard


def add_arguments(parser: ArgumentParser) -> None:
    add_daemon(parser)
    add_state_dir(parser)
    parser.add_argument(
        "--listen",
        metavar="ADDRESS",
        default="127.0.0.1",
        help="where the page is served (127.0.0.1); 0.0.0.0 opens it to every network",
    )
    parser.add_argument(
        "--listen-port",
        metavar="PORT",
        type=partial(port, lowest=0),
        default=DEFAULT_PORT,
        help=f"the page's port ({DEFAULT_PORT}); 0 takes a free one",
    )


def run(arguments: Namespace) -> int:
    history = History(arguments.state_dir)
    with client_from(arguments) as client:
        dashboard = Dashboard(client, history, arguments.listen, arguments.listen_port)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(f"The dashboard is at {dashboard.url}", flush=True)
        if not dashboard.on_loopback:
            print("It has no password: all who reach it can read the pack.", file=sys.stderr)
        try:
            history.extent()
        except InputError as error:
            print(error, file=sys.stderr)
        dashboard.serve()
    return 0
