"""The kernel's side is a stand-in that fails as python-can's SocketCAN back end does."""

import errno
import os
import select
import socket
import socketserver
import threading
import time
from collections import deque
from copy import copy
from unittest.mock import MagicMock

import can
import pytest

import bmsd.interfaces.can
from bmsd.config.load import load_config
from bmsd.interfaces.can import adapters, open_can
from bmsd.interfaces.can.link import Link
from bmsd.model.errors import InputError, RunError
from bmsd.model.reasons import Reason
from tests.interfaces.can.bench import ELCON, dbc, request, status_of


class Kernel:
    def __init__(self):
        self.acknowledged = self.plugged = True
        self.error = None
        self.queue, self.delivered, self.incoming = [], [], deque()
        self.opened = 0

    def open(self):
        if not self.plugged:
            raise RunError("no such device")
        self.opened += 1
        self.error = None
        return self

    def send(self, message, timeout):
        assert timeout == 0
        if self.acknowledged:
            self.delivered += self.queue
            self.queue.clear()
        if code := self.error or (len(self.queue) >= 10 and errno.ENOBUFS):
            raise can.CanOperationError("Failed to transmit", code)
        self.queue.append(copy(message))

    def recv(self, timeout):
        assert timeout == 0
        if self.error == errno.ENODEV:
            raise can.CanOperationError("Error receiving", self.error)
        return self.incoming.popleft() if self.incoming else None

    def report(self, error_class, state=0):
        data = bytes([0, state, 0, 0, 0, 0, 0, 0])
        self.incoming.append(can.Message(0, error_class, False, is_error_frame=True, data=data))

    def shutdown(self):
        pass


@pytest.fixture
def kernels(monkeypatch):
    kernels = {}

    def open_adapter(bus, heard, simulated):
        return kernels.setdefault(bus.channel, Kernel()).open()

    monkeypatch.setattr(bmsd.interfaces.can, "open_adapter", open_adapter)
    return kernels


@pytest.fixture
def pack(bench, kernels):
    pack = bench()
    (pack.kernel,) = kernels.values()
    pack.run(0.2)
    return pack


def is_down(pack):
    return Reason.CAN_DOWN in pack.inbox.warnings


def test_with_no_acknowledgement_it_counts_drops_and_then_sends_fresh_values(pack):
    pack.kernel.acknowledged = False
    pack.run(2)
    assert is_down(pack) and pack.inbox.counts["can_dropped"] > 400
    pack.kernel.acknowledged, pack.kernel.delivered = True, []
    pack.run(0.1, status_of((3.0,) * 16))
    fresh = [m for m in pack.kernel.delivered[10:] if m.arbitration_id == 0x405]
    assert {dbc().decode_message(0x405, m.data)["pack_v"] for m in fresh} == {48.0}
    assert not is_down(pack) and len(pack.kernel.delivered) < 45, "nothing was kept for a retry"


def test_a_moment_of_enobufs_is_counted_but_is_no_warning(pack):
    pack.kernel.error = errno.ENOBUFS
    pack.run(0.1)
    assert pack.inbox.counts["can_dropped"] and not is_down(pack)


@pytest.mark.parametrize("repair", [(0x100,), (0x04, 0x40)])
def test_bus_off_is_a_warning_though_sends_succeed_until_the_controller_restarts(pack, repair):
    pack.kernel.report(0x40)
    pack.run(1)
    assert is_down(pack) and pack.inbox.counts["can_dropped"]
    pack.kernel.report(*repair)
    pack.run(0.02)
    assert not is_down(pack)


def test_other_error_frames_are_no_outage(pack):
    for error_class in (0x04, 0x08, 0x20, 0x80):
        pack.kernel.report(error_class, 0x08)
    pack.run(1)
    assert not is_down(pack) and not pack.inbox.counts


def test_a_link_that_is_down_says_how_to_raise_it_and_resumes(pack, caplog):
    pack.kernel.report(0x40)
    pack.run(0.02)
    pack.clock.sleep_until(20)
    pack.kernel.error = errno.ENETDOWN
    pack.run(1)
    assert is_down(pack) and caplog.text.count("up type can bitrate 500000 restart-ms") == 1
    pack.kernel.error = None
    pack.run(0.05)
    assert not is_down(pack) and pack.kernel.opened == 1


def test_an_adapter_that_goes_and_comes_back_is_opened_again(pack):
    pack.kernel.error, pack.kernel.plugged = errno.ENODEV, False
    pack.run(2.5)
    assert is_down(pack)
    pack.kernel.plugged, pack.kernel.delivered = True, []
    pack.run(1)
    assert not is_down(pack) and pack.kernel.delivered and pack.kernel.opened == 2


def test_the_warning_stands_while_any_bus_is_down(bench, kernels):
    pack = bench("can.buses=[{channel: second}]")
    for kernel in kernels.values():
        kernel.error = errno.ENETDOWN
    pack.run(0.1)
    kernels["second"].error = None
    pack.run(0.1)
    assert is_down(pack)


def test_an_unplugged_charger_on_its_own_bus_is_no_warning(bench, kernels):
    pack = bench(ELCON, "can.native=false", "loop.period_s=0.1")
    kernels[pack.config.can.channel].acknowledged = False
    pack.run(15)
    assert pack.inbox.counts["can_dropped"] and not is_down(pack)


@pytest.mark.parametrize(
    "code, advice",
    [
        (errno.ENODEV, "sudo ip link set can0 up type can bitrate 500000"),
        (errno.EAFNOSUPPORT, "modprobe can_raw"),
        (errno.EPERM, "RestrictAddressFamilies"),
    ],
)
@pytest.mark.parametrize("simulated", [False, True])
def test_a_missing_device_gets_a_message_that_says_what_to_do(monkeypatch, code, advice, simulated):
    config = load_config("lifepo4-16s", ["can.in_simulation=true"] * simulated)
    monkeypatch.setattr(socket, "socket", MagicMock(side_effect=OSError(code, os.strerror(code))))
    with pytest.raises(RunError, match=f"CAN device can0.*{advice}"):
        open_can(config, None, simulated=simulated, write_log=None)


def test_socketcan_ignores_python_cans_own_config_and_filters_in_the_kernel(monkeypatch):
    monkeypatch.setattr(socket, "socket", MagicMock())
    monkeypatch.setattr(can, "Bus", opened := MagicMock())
    open_can(load_config("lifepo4-16s"), None, simulated=False, write_log=None)
    filters = [{"can_id": n, "can_mask": 0x1FFFFFFF, "extended": False} for n in (0x400, 0x401)]
    opened.assert_called_once_with("can0", "socketcan", ignore_config=True, can_filters=filters)


def test_a_missing_serial_adapter_gets_a_message(bench, tmp_path):
    with pytest.raises(RunError, match="plugged in"):
        bench("can.interface=slcan", f"can.channel={tmp_path}/ttyACM0")


def test_an_unknown_interface_is_refused(bench):
    with pytest.raises(InputError, match=r"can\.interface.*Did you mean socketcan"):
        bench("can.interface=socketcn")


def test_slcan_is_used_as_given_and_outlives_malformed_lines(bench, monkeypatch):
    monkeypatch.setattr(adapters, "_RETRY_S", 0.05)
    ours, theirs = os.openpty()
    pack = bench("can.interface=slcan", f"can.channel={os.ttyname(theirs)}")
    os.write(ours, b"tZZZ8\rt4\r\xff\xfe\r")
    heard, actions, give_up_s = b"", [], time.monotonic() + 60
    while not (actions and b"t4058" in heard) and time.monotonic() < give_up_s:
        os.write(
            ours, b"t4008%s\r" % request("bms_command", counter=1, command="wake")[1].hex().encode()
        )
        actions += pack.deliver()
        if select.select([ours], [], [], 0.01)[0]:
            heard += os.read(ours, 4096)
    pack.close()
    os.close(ours)
    os.close(theirs)
    assert actions == ["wake"] and b"t4058" in heard


def test_socketcand_is_opened_again_after_its_server_hangs_up(bench, monkeypatch):
    monkeypatch.setattr(adapters, "_RETRY_S", 0.05)
    counters = iter(range(1, 1000))

    class OneCommandThenGone(socketserver.BaseRequestHandler):
        def handle(self):
            for answer in (b"< hi >", b"< ok >", b"< ok >"):
                self.request.sendall(answer)
                if not self.request.recv(4096):
                    return
            _, data = request("bms_command", counter=next(counters), command="wake")
            self.request.sendall(b"< frame 400 1.0 %s >" % data.hex().encode())
            for _ in range(20):
                self.request.recv(64)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), OneCommandThenGone) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            pack = bench("can.interface=socketcand", f"can.port={server.server_address[1]}")
            actions, give_up_s = [], time.monotonic() + 60
            while len(actions) < 2 and time.monotonic() < give_up_s:
                actions += pack.deliver()
                time.sleep(0.005)
            pack.close()
        finally:
            server.shutdown()
    assert actions == ["wake", "wake"]


def test_an_adapter_that_hangs_never_holds_up_the_loop():
    ours, theirs = socket.socketpair()
    bus = MagicMock(recv=lambda _: None, send=lambda *_: theirs.recv(1))
    adapter = adapters.ThreadedAdapter(lambda: bus)
    with pytest.raises(can.CanOperationError):
        for _ in range(100):
            adapter.send(can.Message())
    ours.close()
    adapter.shutdown()
    theirs.close()


def test_frames_that_wait_for_a_slow_adapter_keep_their_own_data():
    bus, may_send = MagicMock(), threading.Event()
    bus.recv.return_value = None
    bus.send.side_effect = lambda *_: may_send.wait()
    link = Link(lambda: adapters.ThreadedAdapter(lambda: bus))
    for number in (1, 2, 3):
        assert link.send((number, False), bytes([number] * number))
    may_send.set()
    link.close()
    sent = [call.args[0] for call in bus.send.call_args_list]
    assert [(m.arbitration_id, m.dlc, m.data[0]) for m in sent] == [(n, n, n) for n in (1, 2, 3)]
