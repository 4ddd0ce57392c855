"""`bmsd status`: a running daemon's status, once or live."""

import json
import shutil
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from bmsd.cli.connection import add_daemon, client_from
from bmsd.cli.screen import render, render_lost
from bmsd.cli.terminal import open_screen, wants_colour
from bmsd.model.errors import RunError
from bmsd.tools.client import Client

_REFRESH_S = 0.5


def add_arguments(parser: ArgumentParser) -> None:
    add_daemon(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--watch", action="store_true", help="refresh until Ctrl-C; with --json, an object a line"
    )


def run(arguments: Namespace) -> int:
    with client_from(arguments) as client:
        if arguments.watch:
            with suppress(KeyboardInterrupt):
                (_stream if arguments.json else _watch)(client)
        elif arguments.json:
            print(json.dumps(client.read()))
        else:
            print(render(client.read(), shutil.get_terminal_size().columns, None, wants_colour()))
    return 0


def _polls(client: Client) -> Iterator[dict[str, Any] | RunError]:
    while True:
        try:
            yield client.read()
        except RunError as error:
            yield error
        time.sleep(_REFRESH_S)


def _stream(client: Client) -> None:
    for poll in _polls(client):
        print(json.dumps({"error": str(poll)} if isinstance(poll, RunError) else poll), flush=True)


def _watch(client: Client) -> None:
    heard_s = None
    with open_screen() as screen:
        for poll in _polls(client):
            width, height = screen.size
            if isinstance(poll, RunError):
                silent_s = None if heard_s is None else time.monotonic() - heard_s
                screen.show(render_lost(str(poll), silent_s, width, screen.colour))
            else:
                heard_s = time.monotonic()
                screen.show(render(poll, width, height, screen.colour))
