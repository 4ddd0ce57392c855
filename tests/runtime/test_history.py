"""The daemon's history, and what the whole state directory costs a card."""

import json
import random
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from bmsd.cli.main import main
from bmsd.runtime.disk import Disk
from bmsd.runtime.history_keeper import HistoryKeeper
from bmsd.sim.scenario import Scenario
from bmsd.sim.steps import CellStart, Chip, Force, Load, Noise, PackStart, Step
from bmsd.storage.history.reader import History
from bmsd.storage.history.store import Store
from bmsd.storage.writer import Writer
from bmsd.tools.export.table import Table
from tests.rig import Rig
from tests.runtime.launched import launched, wait_for, wait_for_writers

SLOW = (
    "loop.period_s=1",
    "limits.reading_timeout_s=30",
    "limits.start_timeout_s=60",
    "limits.forbidden_current.delay_s=2",
)
BUDGET_BYTES_A_DAY = 750e6
NOW_S = 1_777_593_600


def texts(directory):
    return [event.text for event in History(directory).events()]


def test_rows_are_a_simulated_second_apart_and_runs_follow_each_other(tmp_path):
    for _ in range(2):
        with launched(tmp_path) as (daemon, board):
            board.apply(Step(load=Load(draw_a=20)))
            daemon.run(20)
    rows, readings = list(History(tmp_path).rows()), daemon.status.decision.readings
    assert [row.run for row in rows] == [1] * 20 + [2] * 20
    for before, after in (*pairwise(rows[:20]), *pairwise(rows[20:])):
        assert after.time_ms - before.time_ms == pytest.approx(1000, abs=60)
    assert rows[-1].cells_v == pytest.approx(readings.cells.values, abs=0.002)
    assert rows[-1].cells_soc == pytest.approx(daemon.status.estimate.cells_soc, abs=0.002)
    assert rows[-1].temperatures_c == pytest.approx(readings.temperatures.values, abs=0.2)
    assert (rows[-1].state, rows[-1].current_a) == ("running", pytest.approx(-20, abs=0.1))
    assert History(tmp_path).events()[-1].kind == "exit"


def test_another_process_sees_a_fault_at_once_with_its_black_box(tmp_path):
    with launched(tmp_path) as (daemon, board):
        daemon.run(2)
        board.apply(Step(force=Force(cell=7, voltage_v=4.0)))
        while not daemon.step().decision.latch:
            pass
        wait_for_writers(daemon)
        events = ["events", "--state-dir", tmp_path, "--kind", "fault", "--json"]
        fault = json.loads(subprocess.check_output([sys.executable, "-m", "bmsd", *events]))
    assert (fault["reason"], fault["index"]) == ("cell_over_voltage", 7)
    assert Path(fault["black_box"]) == next(tmp_path.glob("black-box/*"))


def test_the_rows_just_after_a_fault_do_not_wait_for_the_minute(tmp_path):
    with launched(tmp_path, *SLOW, "loop.period_s=0.5") as (daemon, board):
        daemon.run(100)
        board.apply(Step(emergency_stop=True))
        daemon.run(6)
        wait_for_writers(daemon)
        assert [row.state for row in History(tmp_path).rows()].count("fault") >= 5


def test_lost_readings_stay_empty(tmp_path, capsys):
    with launched(tmp_path) as (daemon, board):
        daemon.run(3)
        board.apply(Step(chip=Chip(number=1, state="silent")))
        daemon.run(5)
    *_, last = History(tmp_path).rows()
    assert (last.state, last.cells_v, last.pack_v) == ("fault", None, None)
    assert main(["events", "--state-dir", str(tmp_path), "--last", "1h"]) == 0
    assert re.search(r"fault: measurement_lost.*\n +black box: .*bmsbox", capsys.readouterr().out)


def run_by_wall_clock(directory, offset_s, duration_s):
    """`offset_s(loop time)` is what the wall clock reads beyond the loop's time."""
    rig, writer = Rig("bench-cell", *SLOW), Writer(lossless=True)
    rig.board.apply(Step(load=Load(draw_a=0.1)))

    def wall_s():
        return rig.clock.now_s() + offset_s(rig.clock.now_s())

    keeper = HistoryKeeper(directory, rig.config, Disk("it", writer), wall_s, lambda: None)
    rig.daemon.observers.append(keeper)
    rig.run(duration_s)
    keeper.finish()
    writer.close()
    return list(History(directory).rows()), wall_s()


def test_a_hung_disk_holds_an_hour_of_rows_and_then_drops_them_with_a_warning(tmp_path, caplog):
    rig, writer, answers = Rig("bench-cell", *SLOW), Writer(), threading.Event()
    disk = Disk("the history", writer)
    rig.daemon.observers.append(HistoryKeeper(tmp_path, rig.config, disk, None, lambda: None))
    rig.run(300)
    wait_for(writer)
    writer.submit(answers.wait)
    rig.run(3540)
    assert not disk.failing
    rig.run(660)
    assert disk.failing
    assert writer.dropped in range(9, 12)
    assert caplog.text.count("Cannot write the history: the disk does not keep up") == 1
    answers.set()
    wait_for(writer)
    rig.run(100)
    writer.close()
    assert not disk.failing
    times_s = [row.loop_ms / 1000 for row in History(tmp_path).rows()]
    (gap,) = [(before, after) for before, after in pairwise(times_s) if after - before > 2]
    assert gap == (pytest.approx(300 + 3600, abs=60), pytest.approx(4500, abs=60))


def test_a_clock_that_boots_in_1970_is_set_and_steps_back_an_hour_leaves_it_in_order(tmp_path):
    def offset_s(loop_s):
        return 0 if loop_s < 50 else NOW_S if loop_s < 100 else NOW_S - 3600

    rows, wall_s = run_by_wall_clock(tmp_path, offset_s, 7400)
    assert [round(row.loop_ms / 1000) for row in rows] == list(range(7400)), "none lost or moved"
    assert rows[60].time_ms / 1000 == pytest.approx(NOW_S + 60, abs=0.1)
    assert rows[-1].time_ms / 1000 == pytest.approx(wall_s, abs=2.1), "the dates have caught up"
    assert sum("behind the history" in text for text in texts(tmp_path)) == 1
    history = History(tmp_path)
    *_, last = Table(history, history.extent())
    assert last[2] == pytest.approx(7399, abs=0.1), "an export's time_s never steps"


def test_a_later_boot_in_1970_goes_on_from_the_last_row(tmp_path):
    run_by_wall_clock(tmp_path, lambda _: NOW_S, 10)
    rows, _ = run_by_wall_clock(tmp_path, lambda loop_s: NOW_S + 500 if loop_s > 5 else 0, 10)
    assert [row.run for row in rows] == [1] * 10 + [2] * 10
    assert rows[-1].time_ms / 1000 == pytest.approx(NOW_S + 509, abs=0.1)


def test_storage_mode_writes_a_row_in_ten_minutes(tmp_path):
    asleep = "storage_mode.idle_s=20", "storage_mode.scan_period_s=60"
    with launched(tmp_path, *SLOW, "loop.period_s=0.5", *asleep) as (daemon, _):
        daemon.run(1500)
    assert [row.state for row in History(tmp_path).rows()].count("storage") == 3


def test_a_newer_history_is_left_alone(tmp_path, caplog):
    with launched(tmp_path) as (daemon, _):
        daemon.run(1)
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as db:
        db.execute("PRAGMA user_version = 2")
    before = (tmp_path / "history.sqlite").read_bytes()
    with launched(tmp_path) as (daemon, _):
        daemon.run(3)
    assert (tmp_path / "history.sqlite").read_bytes() == before
    assert caplog.text.count("from a newer bmsd") == 1
    assert daemon.status.decision.state == "running"


@pytest.mark.parametrize("kept_bytes", [0, 4096 * 2])
def test_a_damaged_history_is_kept_aside(tmp_path, kept_bytes):
    with launched(tmp_path) as (daemon, _):
        daemon.run(1)
    path = tmp_path / "history.sqlite"
    damaged = path.read_bytes()[:kept_bytes].ljust(path.stat().st_size, b"x")
    path.write_bytes(damaged)
    with launched(tmp_path) as (daemon, _):
        daemon.run(3)
    assert (tmp_path / "history.sqlite.damaged-1").read_bytes() == damaged
    assert len(list(History(tmp_path).rows())) == 3
    assert any("is damaged" in text for text in texts(tmp_path))


@pytest.mark.parametrize("pragma", ["max_page_count = 1", "query_only = ON"])
def test_a_full_or_read_only_disk_is_a_warning_and_the_rows_wait(tmp_path, monkeypatch, pragma):
    append = Store.append

    def refused(store, run, pack, rows, events):
        store._db.execute(f"PRAGMA {pragma}")
        try:
            too_many = [(-at, *rows[0][1:]) for at in range(100, 0, -1)]
            append(store, run, pack, [*too_many, *rows], events)
        finally:
            store._db.execute("PRAGMA max_page_count = 1000000")  # query_only lasts until it closes

    with launched(tmp_path) as (daemon, board):
        with monkeypatch.context() as patch:
            patch.setattr(Store, "append", refused)
            daemon.run(2)
            board.apply(Step(emergency_stop=True))
            daemon.run(1)
            wait_for_writers(daemon)
            daemon.run(0.1)
            assert "storage_failed" in daemon.status.warnings
            assert not board.read("charge")
            wait_for_writers(daemon)
        daemon.run(6)
        wait_for_writers(daemon)
        daemon.run(0.1)
        assert "storage_failed" not in daemon.status.warnings
    assert len(list(History(tmp_path).rows())) == 10
    assert any(text.startswith("fault: emergency_stop") for text in texts(tmp_path))


def test_a_history_that_is_deleted_while_it_runs_begins_again(tmp_path):
    with launched(tmp_path) as (daemon, _):
        daemon.run(1)
        wait_for_writers(daemon)
        (tmp_path / "history.sqlite").unlink()
        daemon.run(3)
    assert len(list(History(tmp_path).rows())) == 3


def test_the_empty_log_that_a_full_disk_leaves_needs_no_room_to_be_read(tmp_path):
    with launched(tmp_path) as (daemon, _):
        daemon.run(1)
    (tmp_path / "history.sqlite-wal").touch()
    assert History(tmp_path).events()
    assert not (tmp_path / "history.sqlite-shm").exists()


def bytes_written():
    """By this process: as handed to the kernel, or in whole pages of the disk if that is more."""
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["wchar"]), int(counts["write_bytes"])


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="the kernel counts no writes")
def test_the_largest_pack_with_a_fault_all_day_stays_in_the_write_budget(tmp_path):
    """Twenty minutes, once the allowances are spent. The black box's daily 50 MB is added."""
    noise, measured_s = random.Random(0), 1200
    cells = tuple(CellStart(cell=cell + 1, soc=noise.uniform(0.7, 0.9)) for cell in range(372))
    noisy = Step(load=Load(draw_a=2), noise=Noise(cell_v=0.002, current_a=0.05, temperature_c=0.3))
    scenario = Scenario(pack=PackStart(cells=cells), steps=(noisy,))
    small_box = "storage.black_box_mb=0.001"

    def cycle(times, running_s):
        for _ in range(times):
            for pressed, duration_s in ((False, running_s), (True, 2)):
                board.apply(Step(emergency_stop=pressed))
                daemon.run(duration_s)
            assert daemon.status.decision.latch
            wait_for_writers(daemon)

    with launched(tmp_path, *SLOW, small_box, source="lead-acid-372s", scenario=scenario) as both:
        daemon, board = both
        cycle(35, 3)
        before = bytes_written()
        cycle(measured_s // 30, 28)
    written = max(after - was for after, was in zip(bytes_written(), before, strict=True))
    assert len(list(History(tmp_path).rows())) > measured_s
    a_day = written * 86400 / measured_s + 50e6
    print(f"{a_day / 1e6:.0f} MB a day")
    assert 100e6 < a_day < BUDGET_BYTES_A_DAY
