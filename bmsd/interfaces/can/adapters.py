"""Opens a python-can bus in such a way that the loop never waits for it."""

import errno
import logging
import os
import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, Protocol

import can
from can.typechecking import CanFilter

from bmsd.config.schema.can import CanBus
from bmsd.model.errors import RunError

# It logs every failed call and malformed line; the link reports each outage once.
logging.getLogger("can").setLevel(logging.CRITICAL)

_SEND_QUEUE, _RECEIVE_QUEUE = 16, 128
_POLL_S, _RETRY_S, _SEND_TIMEOUT_S, _PATIENCE_S = 0.002, 1.0, 0.01, 2.0


class Adapter(Protocol):
    """The part of a python-can bus that bmsd uses."""

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        """The caller changes `msg` afterwards."""

    def recv(self, timeout: float | None = None) -> can.Message | None: ...

    def shutdown(self) -> None: ...


def open_adapter(bus: CanBus, heard: list[tuple[int, bool]], *, simulated: bool) -> Adapter:
    is_socketcan = bus.interface == "socketcan"
    if bus.interface == "virtual" or (is_socketcan and simulated and not bus.in_simulation):
        return can.Bus(bus.channel, "virtual", ignore_config=True)
    if is_socketcan:
        return _open_socketcan(bus, heard)
    return ThreadedAdapter(partial(_open_other, bus))


def bring_up(bus: CanBus) -> str:
    return f"sudo ip link set {bus.channel} up type can bitrate {bus.bitrate} restart-ms 100"


def _open_socketcan(bus: CanBus, heard: list[tuple[int, bool]]) -> Adapter:
    # The kernel drops other traffic, so that a busy bus cannot crowd out a command. An empty
    # list would let all through; 29-bit ID 0x1FFFFFFF stands in.
    filters: list[CanFilter] = [
        {"can_id": frame_id, "can_mask": 0x1FFFFFFF, "extended": extended}
        for frame_id, extended in heard or [(0x1FFFFFFF, True)]
    ]
    try:
        # Tried on a socket of our own first, as python-can leaks its socket when it fails.
        with socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as probe:
            probe.bind((bus.channel,))
        return can.Bus(bus.channel, "socketcan", ignore_config=True, can_filters=filters)
    except OSError as error:
        if error.errno in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT):
            fix = "This kernel offers no CAN sockets. Load them with `sudo modprobe can_raw`"
        elif error.errno in (errno.EPERM, errno.EACCES):
            fix = "Allow AF_CAN in the service's RestrictAddressFamilies, or in the container"
        else:
            fix = (
                "See the devices with `ip link show type can`. Plug in the adapter or enable its "
                f"device-tree overlay, then run `{bring_up(bus)}`"
            )
        raise RunError(
            f"Cannot open the CAN device {bus.channel}: {error.strerror or error}. {fix}. "
            "To go without CAN, write `can: none`."
        ) from None


def _open_other(bus: CanBus) -> can.BusABC:
    options: dict[str, Any] = {"bitrate": bus.bitrate}
    fix = "Check that the adapter is plugged in, and that its driver is installed"
    try:
        if bus.interface == "slcan":
            options |= {"sleep_after_open": 0, "timeout": 0}
            fix = "Check that the adapter is plugged in, and that this user is in the group dialout"
        elif bus.interface == "socketcand":
            options = {"host": bus.host, "port": bus.port, "tcp_tune": True}
            fix = f"Check that socketcand listens on {bus.host}:{bus.port}"
            # python-can would spin for 10 s on a closed port, and wait for ever on a mute one.
            with socket.create_connection((bus.host, bus.port), _PATIENCE_S) as probe:
                probe.recv(16)
        return can.Bus(bus.channel, bus.interface, ignore_config=True, **options)
    except Exception as error:  # each vendor's back end has errors of its own
        raise RunError(f"Cannot open {bus.interface} {bus.channel}: {error}. {fix}.") from None


class ThreadedAdapter:
    """A serial or network adapter can block in any call, so a thread makes them, and reopens it."""

    def __init__(self, open_bus: Callable[[], can.BusABC]) -> None:
        self._open = open_bus
        self._to_send: deque[can.Message] = deque()
        self._received: deque[can.Message] = deque()
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(open_bus(),), daemon=True)
        self._thread.start()
        self._follows_loop = False

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        if not self._follows_loop:
            self._follow_loop_priority()
        if self._failure or len(self._to_send) >= _SEND_QUEUE:
            reason = str(self._failure or "the adapter takes no more frames")
            raise can.CanOperationError(reason, errno.ENOBUFS)
        self._to_send.append(copy(msg))

    def recv(self, timeout: float | None = None) -> can.Message | None:
        return self._received.popleft() if self._received else None

    def shutdown(self) -> None:
        self._closing.set()
        self._thread.join(_PATIENCE_S)

    def _follow_loop_priority(self) -> None:
        """Just under the loop's, or another process could stall it as it holds the interpreter."""
        self._follows_loop = True
        priority = os.sched_getparam(0).sched_priority
        if priority > 1 and (thread_id := self._thread.native_id):
            with suppress(OSError):
                os.sched_setscheduler(thread_id, os.SCHED_FIFO, os.sched_param(priority - 1))

    def _run(self, bus: can.BusABC | None) -> None:
        while True:
            try:
                bus = bus or self._open()
                if self._failure:
                    self._to_send.clear()  # they are stale
                self._failure = None
                self._exchange(bus)
            except Exception as error:
                self._failure = error
            if bus:
                with suppress(Exception):
                    bus.shutdown()
            bus = None
            if self._closing.wait(_RETRY_S):
                return

    def _exchange(self, bus: can.BusABC) -> None:
        while True:
            closing = self._closing.wait(_POLL_S)
            while self._to_send:
                bus.send(self._to_send.popleft(), _SEND_TIMEOUT_S)
            if closing:
                return
            for _ in range(min(_SEND_QUEUE, _RECEIVE_QUEUE - len(self._received))):
                with suppress(ValueError, IndexError, KeyError):  # a malformed slcan line
                    if (message := bus.recv(0)) is None:
                        break
                    self._received.append(message)
