"""The client gives back what the daemon published, or says why it cannot."""

import socket
import threading

import pytest

from bmsd.interfaces.modbus.plain import pack_facts
from bmsd.interfaces.points import POINTS, SERIES, as_dict
from bmsd.model.errors import RunError
from bmsd.sim.steps import Chip, Force, Step
from bmsd.tools.client import Client
from tests.interfaces.modbus.served import frame


def assert_reads_back(rig):
    with rig.in_background(), Client(port=rig.tcp.port, timeout_s=30) as client:
        values = client.read()
    expected = as_dict(rig.status) | pack_facts(rig.config)
    assert values.keys() == expected.keys()
    for name, value in expected.items():
        point = POINTS.get(name) or SERIES.get(name)
        if name in ("faults", "stops", "warnings"):
            assert set(values[name]) == set(value)
        else:
            assert values[name] == pytest.approx(value, abs=point.scale * 0.999 if point else 0), (
                name
            )
    return values


@pytest.mark.parametrize(
    ("preset", "order"), [("lifepo4-16s", "high_first"), ("lead-acid-372s", "low_first")]
)
def test_it_reads_every_value_in_either_word_order(serve, preset, order):
    rig = serve(f"modbus.word_order={order}", preset=preset)
    high_v = rig.config.limits.cell_high.stop_v - 0.01
    rig.board.apply(Step(force=Force(cell=rig.config.pack.cells, voltage_v=high_v, current_a=0.5)))
    rig.run_until(lambda status: status.decision.bleeding, within_s=5)
    assert assert_reads_back(rig)["balancing"] == (rig.config.pack.cells,)


def test_lost_readings_come_back_as_none_and_the_first_fault_first(serve):
    rig = serve()
    rig.board.apply(Step(chip=Chip(number=1, state="silent")))
    rig.run(2)
    values = assert_reads_back(rig)
    assert (values["cells_v"], values["pack_v"]) == (None, None)
    assert values["faults"][0] == "measurement_lost"


def test_it_follows_a_restart_with_another_pack(serve):
    first = serve()
    with Client(port=first.tcp.port, timeout_s=30) as client:
        with first.in_background():
            assert len(client.read()["cells_v"]) == 16
        first.tcp.close()
        with serve(f"modbus.port={first.tcp.port}", preset="lead-acid-24s").in_background():
            assert len(client.read()["cells_v"]) == 24


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "is not bmsd"),
        (frame(b"\x83\x0b", 0), "is not bmsd"),
        (frame(b"\x03\x0c" + bytes(12), 0), "is not bmsd"),
        (frame(bytes.fromhex("030c 0002 0010 0004 0000 1234 5678"), 0), "serves version 2"),
        (frame(b"\x83\x06", 0), "still starting"),
        (b"\0\0", "connection was closed"),
    ],
)
def test_a_wrong_answer_is_a_clear_error(answer, message):
    def reply():
        with listener.accept()[0] as link:
            link.recv(99)
            link.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=reply)
        thread.start()
        client = Client(port=listener.getsockname()[1], timeout_s=30)
        with client, pytest.raises(RunError, match=message):
            client.read()
        thread.join()


def test_an_absent_or_hung_daemon_is_a_clear_error():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        client = Client(port=listener.getsockname()[1], timeout_s=0.2)
        with pytest.raises(RunError, match="nothing listens there"):
            client.read()
        listener.listen()
        with pytest.raises(RunError, match=r"no answer within 0.2 s"):
            client.read()
