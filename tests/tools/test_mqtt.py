"""`bmsd mqtt` against a real mosquitto on loopback."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import jinja2
import paho.mqtt.client as paho
import pytest

from bmsd.cli.main import main
from bmsd.interfaces.modbus.plain import pack_facts
from bmsd.interfaces.points import as_dict
from bmsd.sim.steps import Chip, Step
from bmsd.tools.mqtt import discovery

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")


def until(condition):
    deadline_s = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return found


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def started(*command):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def broker(directory, port, *lines):
    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    head = f"user {getpass.getuser()}", f"listener {port} 127.0.0.1"
    (directory / "broker.conf").write_text(
        "\n".join((*head, *(lines or ["allow_anonymous true"]), ""))
    )
    with started(MOSQUITTO, "-c", directory / "broker.conf"):
        until(listens)
        yield


@contextmanager
def subscribed(port, authority=None):
    """Yields the latest payload of each topic."""
    latest, client = {}, paho.Client(paho.CallbackAPIVersion.VERSION2)
    if authority:
        client.tls_set(str(authority))
        client.username_pw_set("pack", "sésame")
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_message = lambda _, __, message: latest.update({message.topic: message.payload})
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield latest
    finally:
        client.disconnect()
        client.loop_stop()


def publisher(rig, url, *flags):
    fixed = "--port", rig.tcp.port, "--topic", "kart", "--interval", 0.1
    return started(sys.executable, "-m", "bmsd", "mqtt", "--broker", url, *fixed, *flags)


@needs_mosquitto
def test_values_arrive_resume_after_a_restart_and_go_offline(serve, tmp_path, port):
    rig = serve()
    with publisher(rig, f"mqtt://127.0.0.1:{port}") as process, ExitStack() as serving:
        serving.enter_context(rig.in_background())
        with broker(tmp_path, port), subscribed(port) as latest:
            state = json.loads(until(lambda: latest.get("kart/state")))
            assert state["cells_v"] == pytest.approx(rig.decision.readings.cells.values, abs=0.001)
        with broker(tmp_path, port), subscribed(port) as latest:
            until(lambda: latest.get("kart/state"))
            until(lambda: latest.get("homeassistant/sensor/kart/cell_16_v/config"))
            until(lambda: latest.get("kart/availability") == b"online")
            serving.close()
            until(lambda: latest["kart/availability"] == b"offline")
            with rig.in_background():
                until(lambda: latest["kart/availability"] == b"online")
                process.kill()
                until(lambda: latest["kart/availability"] == b"offline")


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_and_a_password_from_a_file_or_the_environment(serve, tmp_path, port, monkeypatch):
    key, certificate, logins = tmp_path / "key", tmp_path / "certificate", tmp_path / "logins"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    named = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate
    subprocess.run([*request.split(), *named], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", logins, "pack", "sésame"], check=True)
    (tmp_path / "password").write_text("sésame\r\n", encoding="utf-8-sig")
    monkeypatch.setenv("BMSD_MQTT_PASSWORD", "wrong")
    rig, url, login = serve(), f"mqtts://127.0.0.1:{port}", ("--username", "pack")
    secured = f"certfile {certificate}", f"keyfile {key}", f"password_file {logins}"
    with rig.in_background(), broker(tmp_path, port, *secured):
        for flags, message in [((), "Cannot trust"), (("--ca-file", certificate), "login")]:
            with publisher(rig, url, *login, *flags) as process:
                assert process.wait(60) == 1
                assert message in process.stderr.read()
        flags = "--ca-file", certificate, "--password-file", tmp_path / "password", "--no-discovery"
        with (
            subscribed(port, certificate) as latest,
            publisher(rig, url, *login, *flags) as process,
        ):
            until(lambda: latest.get("kart/state"))
            process.terminate()
            assert process.wait(60) == 0
            until(lambda: latest.get("kart/availability") == b"offline")
            assert latest.keys() == {"kart/state", "kart/availability"}


def test_home_assistants_templates_give_the_values_or_none(serve):
    rig = serve()

    def rendered():
        values = json.loads(json.dumps(as_dict(rig.status) | pack_facts(rig.config)))
        found = map(json.loads, discovery.messages("homeassistant", "bmsd/a.b", values).values())
        return {
            entity["unique_id"].removeprefix("bmsd_a_b_"): jinja2.Template(
                entity["value_template"], undefined=jinja2.StrictUndefined
            ).render(value_json=values | {"summary": "text"})
            for entity in found
        }

    shown = rendered()
    assert float(shown["cell_16_v"]) == rig.decision.readings.cells.values[-1]
    assert float(shown["soc"]) == pytest.approx(100 * rig.status.estimate.soc, abs=0.06)
    assert (shown["faults"], shown["charge_enabled"]) == ("OFF", "ON")
    rig.board.apply(Step(chip=Chip(number=1, state="silent")))
    rig.run(2)
    shown = rendered()
    assert (shown["cell_16_v"], shown["pack_v"], shown["faults"]) == ("None", "None", "ON")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("http://{}", "write it as mqtt://"),
        ("mqtt://me:secret@{}", "--password-file"),
        ("mqtt://{} --ca-file absent.pem", "mqtts://"),
        ("mqtts://{} --ca-file absent.pem", "--ca-file absent.pem"),
        ("mqtt://{} --password-file absent", "--password-file absent"),
    ],
)
def test_bad_arguments_are_named(capsys, port, arguments, message):
    flags = arguments.format(f"127.0.0.1:{port}").split()
    assert main(["mqtt", "--port", str(port), "--broker", *flags]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "secret" not in error
