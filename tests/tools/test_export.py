"""An export holds the values that went in, and replays."""

import csv
import errno
import os
import time
import zipfile
from datetime import datetime

import openpyxl
import pytest
from msgspec.structs import replace

from bmsd.cli.main import main
from bmsd.storage.recording.reader import read_recording
from bmsd.tools.export import workbook
from tests.storage.history.stored import made_rows, store


@pytest.fixture(autouse=True)
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def rows(tmp_path):
    rows = made_rows(30)
    rows[5] = replace(rows[5], current_a=None, pack_v=None, cells_v=None)
    return store(tmp_path, rows)


def export(directory, name, *flags):
    return main(["export", "--state-dir", str(directory), "--out", str(directory / name), *flags])


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_openpyxl_reads_back_real_numbers_and_dates(tmp_path, rows):
    assert export(tmp_path, "out.xlsx") == 0
    header, *lines = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    assert header[:8] == (
        *("counter", "date_time", "time_s", "state", "current_a", "pack_v", "soc", "cell_1_v"),
    )
    assert (header[23], header[-1]) == ("cell_1_soc", "temp_4_c")
    for at, (line, row) in enumerate(zip(lines, rows, strict=True)):
        assert line == (
            *(at + 1, datetime(2026, 5, 1, 2, 0, at), at, "running"),
            *(row.current_a, row.pack_v, row.soc),
            *(*(row.cells_v or [None] * 16), *row.cells_soc, *row.temperatures_c),
        )
    assert "xl/charts/chart1.xml" in zipfile.ZipFile(tmp_path / "out.xlsx").namelist()


@pytest.mark.parametrize("name", ["=1+1", "{=A1}", "mailto:a", "<r><t>a</t></r>", "007"])
def test_a_packs_name_stays_text(tmp_path, name):
    store(tmp_path, made_rows(2), name=name)
    export(tmp_path, "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["Overview"]["A1"]
    assert (cell.value.strip(), cell.data_type, cell.hyperlink) == (name, "s", None)


@pytest.mark.parametrize("name", ["out.csv", "OUT.XLSX"])
def test_an_export_replays(tmp_path, rows, name):
    export(tmp_path, name)
    assert [
        (r.current_a, r.cells_v, r.temperatures_c) for r in read_recording(tmp_path / name)
    ] == [(row.current_a, row.cells_v, row.temperatures_c) for row in rows]
    out = tmp_path / "replayed.csv"
    assert main(["replay", "lifepo4-16s", str(tmp_path / name), "--out", str(out)]) == 0
    assert [float(line["time_s"]) for line in read_csv(out)] == list(range(30))


def test_a_long_range_is_split_over_sheets_that_replay_as_one(tmp_path, rows, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 12)
    export(tmp_path, "out.xlsx")
    *sheets, _ = openpyxl.load_workbook(tmp_path / "out.xlsx").sheetnames
    assert sheets == ["History", "History 2", "History 3"]
    read = [(row.time_s, row.cells_v) for row in read_recording(tmp_path / "out.xlsx")]
    assert read == [(at, row.cells_v) for at, row in enumerate(rows)]


@pytest.mark.parametrize(
    ("flags", "seconds"),
    [
        (["--last", "4s"], range(25, 30)),
        (["--from", "2026-05-01 02:00:10", "--to", "2026-05-01T00:00:12Z"], range(10, 13)),
        (["--from", "2026-05-01", "--to", "2026-05-01"], range(30)),
        (["--last", "1s", "--to", "2026-05-01 02:00:08"], range(7, 9)),
    ],
)
def test_a_range_is_in_local_time_and_includes_its_ends(tmp_path, rows, flags, seconds):
    export(tmp_path, "out.csv", *flags)
    dates = [line["date_time"] for line in read_csv(tmp_path / "out.csv")]
    assert dates == [f"2026-05-01 02:00:{second:02}.000+02:00" for second in seconds]


def test_a_changed_cell_count_is_named_and_loses_no_value(tmp_path, rows, capsys):
    (wider,) = store(tmp_path, made_rows(1, cells=20, first_s=100, run=2))
    export(tmp_path, "out.csv")
    first, *_, last = read_csv(tmp_path / "out.csv")
    assert (first["cell_20_v"], float(first["cell_1_soc"])) == ("", rows[0].cells_soc[0])
    assert (float(last["cell_20_v"]), last["time_s"]) == (wider.cells_v[-1], "100.0")
    assert "changes from 16 cells" in capsys.readouterr().err
    export(tmp_path, "old.csv", "--to", "2026-05-01 02:01")
    assert read_recording(tmp_path / "old.csv").cells == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out.txt"], "must end in .xlsx or .csv"),
        (["nowhere/out.csv"], "cannot write there"),
        (["out.csv", "--from", "2027-01-01"], "runs from 2026-05-01 02:00:00"),
        (["out.csv", "--from", "2027-01-01", "--to", "2026-01-01"], "later than --to"),
    ],
)
def test_bad_arguments_are_named(tmp_path, rows, capsys, arguments, message):
    assert export(tmp_path, *arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, rows, monkeypatch, capsys, name):
    def refuse(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", refuse)
    assert export(tmp_path, name) == 1
    assert "No space left" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "old"
    assert {file.name for file in tmp_path.iterdir()} == {"history.sqlite", name}
