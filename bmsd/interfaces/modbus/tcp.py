"""Modbus-TCP on non-blocking sockets, served in turns in the loop's slack."""

import errno
import select
import socket
import struct
from collections import deque
from ipaddress import IPv6Address, ip_address, ip_network
from time import monotonic

from msgspec import Struct

from bmsd.config.schema.modbus import Modbus
from bmsd.interfaces.modbus.service import MAX_PDU_BYTES, WRITE_MANY, WRITE_ONE, Service
from bmsd.interfaces.modbus.writes import Peer
from bmsd.model.errors import RunError
from bmsd.model.status import Status

HEADER = struct.Struct(">HHHB")
"""Transaction, protocol (0), the count of bytes that follow this field, and unit."""
_RECEIVE_BYTES = 2048
_KERNEL_BUFFER_BYTES = 32768
_REQUESTS_PER_TURN = 24
_ACTIVE_S = 60.0
_SWEEP_S = 1.0


class _Client(Struct, eq=False):
    link: socket.socket
    address: str
    may_write: bool
    active_s: float
    received: bytes = b""
    unsent: bytes = b""
    blocked: bool = False
    requests: int = 0
    has_written: bool = False


class TcpServer:
    def __init__(self, config: Modbus, service: Service) -> None:
        self._config, self._service = config, service
        self._writers = [ip_network(writer) for writer in config.writers]
        self._listener = _listen(config.host, config.port)
        self.port: int = self._listener.getsockname()[1]
        self._epoll = select.epoll()
        self._epoll.register(self._listener, select.EPOLLIN)
        self._clients: dict[int, _Client] = {}
        self._turns: deque[int] = deque()
        self._backlog: set[int] = set()
        """The clients with requests already received, which epoll knows nothing of."""
        self._now_s = self._swept_s = 0.0

    def describe(self) -> str:
        writers = ", ".join(self._config.writers) or "nobody"
        return f"Modbus-TCP on {self._config.host} port {self.port}; {writers} may write"

    def fileno(self) -> int:
        return self._epoll.fileno()

    def publish(self, status: Status) -> None:
        self._service.publish(status)
        self._now_s = status.time_s

    def serve(self, until_s: float) -> bool:
        if self._now_s - self._swept_s >= _SWEEP_S:
            self._sweep()
        while True:
            if not self._turns:
                for descriptor, _ in self._epoll.poll(0):
                    self._backlog.add(descriptor)
                if not self._backlog:
                    return False
                self._turns.extend(self._backlog)
                self._backlog.clear()
            descriptor = self._turns.popleft()
            if client := self._clients.get(descriptor):
                self._take_turn(client, until_s)
            elif descriptor == self._listener.fileno():
                self._accept()
            if monotonic() >= until_s:
                return bool(self._turns or self._backlog or self._epoll.poll(0))

    def close(self) -> None:
        for client in list(self._clients.values()):
            self._drop(client)
        self._listener.close()
        self._epoll.close()

    def _sweep(self) -> None:
        self._swept_s = self._now_s
        self._epoll.modify(self._listener, select.EPOLLIN)
        for client in list(self._clients.values()):
            if self._now_s - client.active_s > self._config.idle_timeout_s:
                self._drop(client)

    def _accept(self) -> None:
        try:
            link, (host, *_) = self._listener.accept()
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.ECONNABORTED):
                # Out of descriptors: the listener would stay readable, and the loop never sleep.
                self._epoll.modify(self._listener, 0)
            return
        try:
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._epoll.register(link, select.EPOLLIN)
        except OSError:
            link.close()
            return
        # Those who have asked nothing displace only each other, so a port scan evicts no PLC.
        silent = [client for client in self._clients.values() if not client.requests]
        if len(silent) >= self._config.max_clients:
            self._drop(silent[0])
        address = ip_address(host)
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        may_write = any(address in network for network in self._writers)
        self._clients[link.fileno()] = _Client(link, str(address), may_write, self._now_s)

    def _make_room(self) -> None:
        """Drops the longest idle, but a live poller only after the rest, and a live writer last."""

        def worth(client: _Client) -> tuple[bool, bool, float]:
            live = self._now_s - client.active_s < _ACTIVE_S
            return live and client.has_written, live and client.requests > 1, client.active_s

        served = [client for client in self._clients.values() if client.requests]
        if len(served) >= self._config.max_clients:
            self._drop(min(served, key=worth))

    def _drop(self, client: _Client) -> None:
        descriptor = client.link.fileno()
        del self._clients[descriptor]
        self._backlog.discard(descriptor)
        self._epoll.unregister(descriptor)
        client.link.close()

    def _take_turn(self, client: _Client, until_s: float) -> None:
        """A client that does not take its replies is not read from, which bounds its buffers."""
        try:
            in_step = True
            if not client.unsent:
                if not _next_frame_size(client.received):
                    data = client.link.recv(_RECEIVE_BYTES)
                    if not data:
                        raise ConnectionResetError
                    client.received += data
                in_step = self._answer(client, until_s)
            if client.unsent:
                client.unsent = client.unsent[client.link.send(client.unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            in_step = False
        if not in_step:
            self._drop(client)
            return
        if client.blocked != bool(client.unsent):
            client.blocked = not client.blocked
            self._epoll.modify(client.link, select.EPOLLOUT if client.blocked else select.EPOLLIN)
        if not client.blocked and _next_frame_size(client.received):
            self._backlog.add(client.link.fileno())

    def _answer(self, client: _Client, until_s: float) -> bool:
        """False after a bad header: a stream cannot be found again once its place is lost."""
        for _ in range(_REQUESTS_PER_TURN):
            size = _next_frame_size(client.received)
            if size <= 0:
                return size == 0
            transaction, _, _, unit = HEADER.unpack_from(client.received)
            pdu, client.received = client.received[HEADER.size : size], client.received[size:]
            if not client.requests:
                self._make_room()
            reply = self._service.answer(pdu, Peer(client.address, unit, client.may_write))
            client.unsent += HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply
            client.requests += 1
            client.active_s = self._now_s
            client.has_written |= reply[0] in (WRITE_ONE, WRITE_MANY)
            if monotonic() >= until_s:
                break
        return True


def _next_frame_size(received: bytes) -> int:
    """0 until the frame is whole; -1 if this is not Modbus."""
    if len(received) < HEADER.size - 1:
        return 0
    length = received[4] << 8 | received[5]
    if received[2] or received[3] or not 2 <= length <= MAX_PDU_BYTES + 1:
        return -1
    size = HEADER.size - 1 + length
    return size if len(received) >= size else 0


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port),
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            backlog=128,
            dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        advice = {
            errno.EADDRINUSE: "the port is in use, perhaps by another bmsd. Stop that program, "
            f"or choose another port: --set modbus.port={port % 65535 + 1}",
            errno.EACCES: "ports below 1024 need CAP_NET_BIND_SERVICE. Grant it "
            "(AmbientCapabilities= in the unit), or set modbus.port to 5020.",
            errno.EADDRNOTAVAIL: "this machine has no such address. Set modbus.host to one that "
            "`ip address` shows, or to 0.0.0.0 if the network comes up after bmsd.",
        }.get(error.errno or 0, f"{error.strerror}. Check modbus.host and modbus.port.")
        raise RunError(f"Cannot serve Modbus on {host} port {port}: {advice}") from error
    listener.setblocking(False)
    for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):  # accepted sockets inherit these
        listener.setsockopt(socket.SOL_SOCKET, option, _KERNEL_BUFFER_BYTES)
    return listener
