"""What the commands that talk to a running daemon share."""

import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any

from bmsd.config.schema.modbus import DEFAULT_PORT
from bmsd.model.command import Action
from bmsd.model.decision import State
from bmsd.model.errors import RunError
from bmsd.tools.client import Client

_TICK_WAIT_S = 25.0
"""Two ticks of the longest period, and some."""
_SETTLE_S = 0.5
_START_S = 5.0
"""For the scan that must follow a reset or a waking."""


def add_daemon(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the daemon's address (127.0.0.1)")
    parser.add_argument(
        "--port", type=port, default=DEFAULT_PORT, help=f"its modbus.port ({DEFAULT_PORT})"
    )


def client_from(arguments: Namespace) -> Client:
    return Client(arguments.host, arguments.port)


def send(
    client: Client, action: Action, done: Callable[[dict[str, Any]], bool] = lambda _: True
) -> dict[str, Any]:
    """The status once a tick has seen the command, and `done` holds or has had time to."""
    client.command(action)
    sent, sent_s = client.read(), time.monotonic()
    while True:
        time.sleep(0.02)
        values, waited_s = client.read(), time.monotonic() - sent_s
        if values["ticks"] != sent["ticks"]:
            if values["state"] == State.STARTING:
                if waited_s > _START_S:
                    return values
            elif done(values) or waited_s > _SETTLE_S:
                return values
        elif waited_s > _TICK_WAIT_S:
            raise RunError(
                f"The bmsd at {client.where} took the command, but its loop stands still."
            )


def port(text: str, lowest: int = 1) -> int:
    if not (text.isdecimal() and len(text) <= 5 and lowest <= int(text) <= 65535):
        raise ArgumentTypeError(f"{text!r} is not a port from {lowest} to 65535")
    return int(text)
