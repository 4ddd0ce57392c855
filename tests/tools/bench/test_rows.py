"""Each row runs, in a tiny form. What it measures is never asserted."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from msgspec.structs import replace

from bmsd.config.load import load_config
from bmsd.estimation import charge
from bmsd.model import measurement
from bmsd.tools.bench import peers, timekeeping, twins
from bmsd.tools.bench.boards import isolated
from bmsd.tools.bench.children import Children
from bmsd.tools.bench.cyclictest import Cyclictest
from bmsd.tools.bench.figure import Unavailable
from bmsd.tools.bench.plan import Plan
from bmsd.tools.bench.report import measure_row
from bmsd.tools.bench.subject import run_daemon
from bmsd.tools.bench.tick import Take
from bmsd.tools.client import Client
from tests.core.twin import checksums, ltc6811

PLAN = Plan(
    config=load_config("lead-acid-24s", ["loop.priority=0"]),
    rounds=1,
    idle_s=0.1,
    serving_s=0.2,
    taped_s=0.1,
    resident_s=0.1,
    settling_ticks=10,
    ticks=100,
    replayed_rows=100,
)


@pytest.mark.parametrize(
    ("name", "count"), [("decode", 8), ("launch", 1), ("memory", 2), ("replay", 1)]
)
def test_a_row_gives_its_ratios(name, count):
    figures = measure_row(name, PLAN).figures
    assert [figure.ratio > 0 for figure in figures] == [True] * count


def test_without_the_twins_their_row_says_so_and_the_rest_are_measured(tmp_path):
    twin, *rest = measure_row("tick", replace(PLAN, checkout=tmp_path)).figures
    assert twin.verdict == "not measured"
    assert "--twins CHECKOUT" in twin.note
    assert [figure.ratio > 0 for figure in rest] == [True, True]


def test_without_cyclictest_the_loop_is_still_measured(monkeypatch):
    monkeypatch.setenv("PATH", "")
    row = measure_row("idle", PLAN)
    assert "apt install rt-tests" in row.figures[0].note
    assert (row.holding.period_s, row.holding.real_time) == (0.01, False)
    assert row.holding.wire_share > 0


@pytest.fixture
def failing_cyclictest(tmp_path, monkeypatch):
    """Puts on the path a cyclictest that echoes these shell words as its error."""

    def install(words):
        (tmp_path / "cyclictest").write_text(f"#!/bin/sh\necho {words} >&2; exit 1\n")
        (tmp_path / "cyclictest").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))

    return install


def test_a_cyclictest_that_is_refused_gives_its_own_words(failing_cyclictest):
    failing_cyclictest("'Unable to change policy'")
    with Children() as children, pytest.raises(Unavailable, match="Unable to change policy"):
        Cyclictest(children, PLAN.config.loop, 0.1, 0.0, 0).lateness_s()


def test_cyclictest_is_put_in_step_with_the_loops_deadlines(failing_cyclictest):
    failing_cyclictest('"$@"')
    with Children() as children, pytest.raises(Unavailable, match="--secaligned=4321 "):
        Cyclictest(children, PLAN.config.loop, 0.1, 9876.554321, 0).lateness_s()


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_cyclictest_has_a_core_that_the_loop_keeps_off(monkeypatch):
    kept, given = [], []
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(os, "sched_setaffinity", lambda _, cores: kept.extend(cores))
    monkeypatch.setattr(
        timekeeping, "Cyclictest", lambda *words: given.append(words[-1]) or Cyclictest(*words)
    )
    measure_row("idle", PLAN)
    assert sorted(given + kept) == sorted(os.sched_getaffinity(0))


def test_the_twins_stand_in_for_the_core_and_then_leave():
    compiled = measurement.summarise, charge.MeanCell
    with twins.twins_for_core(), twins.table_driven_checksums():
        assert measurement.summarise.__module__ == "tests.core.twin.cells"
        assert charge.MeanCell.__module__ == "tests.core.twin.mean_cell"
        assert ltc6811.pec15 is twins.pec15
    assert (measurement.summarise, charge.MeanCell) == compiled
    assert ltc6811.pec15 is checksums.pec15


def test_the_twins_do_a_whole_tick_as_the_core_does(capfd, caplog):
    take = Take("lead-acid-24s", 3.5)  # past the filter's first correction
    with twins.twins_for_core():
        assert take.tick_us() > 0
    assert "Error" not in capfd.readouterr().err + caplog.text


def test_the_table_driven_checksums_agree_with_the_twins():
    for data in (b"", b"123456789", bytes(range(256))):
        assert twins.crc8(data) == checksums.crc8(data)
        assert twins.pec15(data) == checksums.pec15(data)


def test_whatever_the_config_says_nothing_leaves_this_machine():
    overrides = ["modbus.host=0.0.0.0", "can.in_simulation=true", "can.buses=[{channel: can1}]"]
    config = isolated(load_config("lead-acid-24s", overrides))
    assert (config.modbus.host, config.modbus.port, config.modbus.rtu) == ("127.0.0.1", 0, None)
    assert [bus.interface for bus in config.can.by_key().values()] == ["virtual"] * 2


def test_an_interrupt_ends_every_child_and_removes_its_files():
    with pytest.raises(KeyboardInterrupt), Children() as children:
        child = children.run(["sleep", "60"], 60)
        raise KeyboardInterrupt
    assert child.process.returncode == -signal.SIGKILL
    assert not children.directory.exists()


def test_even_a_killed_benchmark_leaves_no_child(tmp_path):
    program = (
        "import os\nfrom bmsd.tools.bench.children import Children\n"
        "with Children() as children:\n"
        "    print(children.run(['sleep', '250'], 250).process.pid, flush=True)\n"
        "    os.kill(os.getpid(), 9)"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, env=environment)
    for _ in range(3000):
        try:
            if not Path(f"/proc/{int(ran.stdout)}/cmdline").read_bytes():
                return
        except OSError:
            return
        time.sleep(0.01)
    pytest.fail("the child lives on")


def test_the_baseline_server_answers_the_clients():
    with Children() as children:
        port = children.start(peers.pymodbus_server, for_s=30).receive()
        assert any(peers.requests_per_s(port, 0.1) for _ in range(100))


def test_under_load_the_daemon_answers_modbus_and_decodes_a_can_flood():
    with Children() as children:
        state = children.directory / "state"
        started_s = time.monotonic()
        daemon = children.start(run_daemon, PLAN.config, state, 0.2, True, for_s=1)
        port = daemon.receive()
        assert started_s < daemon.receive() < time.monotonic(), "its first deadline"
        daemon.receive()
        assert daemon.receive().can_frames > 0
        assert any(peers.requests_per_s(port, 0.1, in_flight=32) for _ in range(100))
        with Client(peers.LOOPBACK, port) as client:
            assert client.read()["rejected_commands"] > 0
        assert not (state / "state.json").exists(), "the disk must be stalled"
