"""The dashboard's server and its metrics, with no browser."""

import io
import re
import shutil
import socket
import subprocess
import sys

import openpyxl
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from bmsd.cli.main import main
from bmsd.config.shipped import shipped
from bmsd.sim.steps import Chip, Step
from bmsd.storage.history.reader import History
from bmsd.storage.history.schema import StoredEvent
from bmsd.tools.client import Client
from bmsd.tools.dashboard import downloads
from bmsd.tools.dashboard.app import create_app
from tests.storage.history.stored import START_MS, made_rows, store

needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
PROMETHEUS = shipped("config") / "prometheus"


@pytest.fixture
def idle_port():
    """Ours, and nothing listens on it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def web(tmp_path, idle_port):
    """With a history, and no daemon."""
    fault = StoredEvent(START_MS, "fault", "fault", black_box="000001-open_wire.bmsbox")
    store(tmp_path, made_rows(20), [fault])
    (tmp_path / "black-box").mkdir()
    (tmp_path / "black-box" / fault.black_box).write_text("box")
    return create_app(Client(port=idle_port), History(tmp_path), on_loopback=True).test_client()


def scrape(rig, directory):
    with rig.in_background(), Client(port=rig.tcp.port, timeout_s=30) as client:
        app = create_app(client, History(directory), on_loopback=True)
        return app.test_client().get("/metrics").text


def samples(text):
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_the_history_is_served_without_a_daemon(web):
    assert "nothing listens there" in web.get("/api/status").json["lost"]
    assert samples(web.get("/metrics").text) == {("bmsd_up",): 0}
    assert len(web.get("/api/history?last_ms=3600000").json["drawing"]["columns"]["time_ms"]) == 20
    (event,) = web.get("/api/events").json["events"]
    with web.get(f"/black-box/{event['black_box']}") as box:
        assert box.text == "box"


def test_the_button_exports_the_range(web, monkeypatch):
    with web.get(f"/export.csv?start_ms={START_MS + 15_000}") as response:
        assert len(response.text.splitlines()) == 1 + 5
    with web.get("/export.xlsx") as response:
        assert openpyxl.load_workbook(io.BytesIO(response.data)).active.max_row == 1 + 20
    monkeypatch.setattr(downloads, "MOST_XLSX_VALUES", 100)
    assert "Take CSV" in web.get("/export.xlsx").text


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("/black-box/..%2Fhistory.sqlite", 404),
        ("/black-box/history.sqlite", 404),
        ("/static/../app.py", 404),
        ("/charts/__init__.py", 404),
        ("/api/history?last_ms=soon", 400),
        ("/api/history?start_ms=" + "9" * 30, 400),
        ("/export.csv?start_ms=5&end_ms=6", 404),
    ],
)
def test_a_bad_request_gets_plain_text_and_no_file(web, path, code):
    response = web.get(path)
    assert (response.status_code, response.mimetype) == (code, "text/plain")


def test_it_only_reads_and_on_loopback_answers_only_to_loopbacks_names(web):
    assert {m for rule in web.application.url_map.iter_rules() for m in rule.methods} == {
        *("GET", "HEAD", "OPTIONS"),
    }
    for host, code in {"[::1]:80": 200, "127.0.0.1:9": 200, "localhost.invalid": 403}.items():
        response = web.get("/api/events", headers={"Host": host})
        assert response.status_code == code
        assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")


def test_a_busy_port_or_a_missing_extra_is_named(tmp_path, idle_port, capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        command = ["dashboard", "--state-dir", str(tmp_path), "--port", str(idle_port)]
        command += "--listen-port", str(busy.getsockname()[1])
        assert main(command) == 1
        assert "--listen-port" in capsys.readouterr().err
        monkeypatch.setitem(sys.modules, "waitress", None)
        assert main(command) == 1
        assert "`dashboard` extra" in capsys.readouterr().err


def test_metrics_match_the_status_and_leave_out_what_is_not_available(serve, tmp_path):
    rig = serve("""pack.name='a "b" \\ c'""")
    found, cells = samples(scrape(rig, tmp_path)), rig.decision.readings.cells
    assert found["bmsd_pack_volts",] == pytest.approx(cells.total, abs=0.001)
    assert found["bmsd_cell_volts", "16"] == pytest.approx(cells.values[-1], abs=0.001)
    assert found["bmsd_ticks_total",] == rig.status.counters.ticks
    assert found["bmsd_state", "running"] == found["bmsd_pack_info", 'a "b" \\ c'] == 1
    rig.board.apply(Step(chip=Chip(number=1, state="silent")))
    rig.run(2)
    found = samples(scrape(rig, tmp_path))
    assert found["bmsd_faults", "measurement_lost"] == 1
    assert not {("bmsd_pack_volts",), ("bmsd_cell_volts", "16")} & found.keys()


@needs_promtool
def test_promtool_accepts_the_metrics_and_a_real_fault_fires_its_alert(serve, tmp_path):
    rig = serve()
    rig.overheat()
    text = scrape(rig, tmp_path)
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    subprocess.run(["promtool", "check", "config", PROMETHEUS / "prometheus.yml"], check=True)
    used = set(re.findall(r"bmsd_\w+", (PROMETHEUS / "alerts.yml").read_text()))
    assert used <= {name for name, *_ in samples(text)}

    lines = [line.rsplit(" ", 1) for line in text.splitlines() if line.startswith("bmsd_faults")]
    alert = {
        "exp_labels": {"severity": "critical", "reason": "over_temperature"},
        "exp_annotations": {"summary": ": over_temperature has switched the pack off"},
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": f"{value} {value}"} for name, value in lines],
        "alert_rule_test": [{"eval_time": "1m", "alertname": "BmsdFault", "exp_alerts": [alert]}],
    }
    rules = {"rule_files": [str(PROMETHEUS / "alerts.yml")], "tests": [case]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(rules))
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yml"], check=True)
