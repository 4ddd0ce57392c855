import datetime
import gzip

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmsd.config.load import load_config
from bmsd.model.errors import InputError
from bmsd.storage.recording.reader import read_recording
from bmsd.storage.recording.records import RecordingOptions, Row
from tests.shared import shared

HEADER = "time_s,current_a,voltage_v,temperature_c\n"
CLEAN = HEADER + "0,0,3.65,25\n90,-1.5,3.6,25.5\n"
ROWS = [Row(0, 0, (3.65,), (25,)), Row(90, -1.5, (3.6,), (25.5,))]


@pytest.fixture
def read(tmp_path):
    def read(content, config=None, extra=(), **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = read_recording(path, RecordingOptions(**options), config=config, extra=extra)
        return list(recording), "\n".join(recording.notices)

    return read


def timed(*times):
    return "time,current_a,voltage_v\n" + "".join(f"{time},0,3.6\n" for time in times)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("-", "−").replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "My test, cell 4\n\n" + CLEAN.replace("\n9", "\n,,,\n" + HEADER + "9") + "End of test\n",
        "Time (min);I [mA];U/mV;T1 °F\n0;0;3650;77\n1,5;-1.500;3.600;77,9\n".encode("cp1252"),
        "Time,Current,Voltage,Temp\n[h],[A],[V],[K]\n0,0,3.65,298.15\n0.025,-1.5,3.6,298.65\n",
        "Time (s) Current (A) Voltage (V) Temp (C)\n0 0 3.65 25\n90 -1.5 3.6 25.5\n",
        "Temp_1_C,Cell1_V,Voltage_V,CURRENT A,Time-S\n25,3.65,9,0,0\n25.5,3.6 V,9,-1.5,90\n",
        "Test (Sec),Amps,Volts,Temp 1,State\n0,0,3.65,25,R\n90,1.5,3.6,25.5,D\n",
    ],
    ids=range(15),
)
def test_a_log_as_it_is_really_saved_reads_like_a_clean_one(read, content):
    assert read(content)[0] == ROWS


@pytest.mark.parametrize(
    "times",
    [
        ("2025-03-01 23:59:00", "2025-03-02 00:00:30"),
        ("2025-03-30T01:59:00+01:00", "2025-03-30T03:00:30+02:00"),
        ("01/02/2025 11:59:00 AM", "01/02/2025 12:00:30 PM"),
        ("12/31/2025 23:59:00", "01/01/2026 00:00:30"),
        ("01.02.2025 23:59:00", "02.02.2025 00:00:30"),
        ("1 Mar 2025 23:59:00", "2 Mar 2025 00:00:30"),
        ("23:59:00", "00:00:30"),
        ("0d 23:59:00.0", "1d 00:00:30.0"),
        ("47:59:00", "48:00:30"),
        ("1700000000", "1700000090"),
        ("1700000000000", "1700000090000"),
    ],
)
def test_dates_and_clock_times_become_seconds(read, times):
    first, second = read(timed(*times))[0]
    assert second.time_s - first.time_s == 90


@pytest.mark.parametrize(
    ("content", "flag", "options", "last"),
    [
        (
            timed("01/02/2025 23:59", "02/02/2025 00:00"),
            "--date-order",
            {"date_order": "dmy"},
            Row(60, 0, (3.6,), None),
        ),
        (timed("00:00", "01:30"), "--unit time", {"units": {"time": "min"}}, (90, 0, (3.6,))),
        (
            "time_s;current_a;voltage_v\n0;0;3,650\n",
            "--decimal",
            {"decimal": "comma"},
            (0, 0, (3.65,)),
        ),
        (
            "time_s,current,voltage_v\n0,1500,3.6\n",
            "--unit current",
            {"units": {"current": "mA"}},
            (0, 1.5, (3.6,)),
        ),
        (
            "time_s,current_a,voltage_v\n0,1,3600\n",
            "--unit voltage",
            {"units": {"voltage": "mV"}},
            (0, 1, (3.6,)),
        ),
        (
            "time_s,Strom (mA),voltage_v\n0,1500,3.6\n",
            "--column current",
            {"columns": {"current": "strom (ma)"}},
            (0, 1.5, (3.6,)),
        ),
        (
            "time,I/A,U/V\n0,1,3.9\n60,1,3.8\n120,1,3.7\n",
            "--positive",
            {"positive": "discharge"},
            (120, -1, (3.7,)),
        ),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, flag, options, last):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert read(content, **options)[0][-1] == (last if isinstance(last, Row) else Row(*last, None))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "91,abc,3.6,25\n", "log.csv:4: 'current_a': 'abc' is not a number"),
        (CLEAN + "91,-1,5,3,6,25\n", "log.csv:4: has 6 fields"),
        (CLEAN + '91,-1,"3,600",25\n', "log.csv:4: 'voltage_v'"),
        (CLEAN + "91,1e300,3.6,25\n", "too large"),
        (CLEAN + "10,0,3.6,25\n", "log.csv:4: 'time_s' goes back"),
        (CLEAN + ",0,3.6,25\n", "log.csv:4: 'time_s' holds no time"),
        (CLEAN + '91,0,3.6,"25\n92,0,3.6,25\n', "log.csv:4: .*quotes"),
        (CLEAN + "9" * 300_000, "longer than the limit"),
        ("time_s,current_a,cell_1_v,cell_3_v\n0,0,3,3\n", "no cell 2"),
        ("0,1,3.6\n1,1,3.6\n", "no header"),
        (HEADER, "no rows"),
        ("", "is empty"),
        (gzip.compress(bytes(range(256)) * 9, mtime=0), "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
    ids=range(14),
)
def test_a_broken_log_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_columns_by_number_need_no_header_and_lose_no_row(read):
    columns = {"time": "1", "current": "2", "voltage": "3", "temperature": "4"}
    assert read(CLEAN.removeprefix(HEADER), columns=columns)[0] == ROWS
    assert read(CLEAN, columns=columns)[0] == ROWS


def test_a_missing_reading_is_none_and_is_counted(read):
    rows, notices = read(CLEAN + "91,NaN,3.6,25\n92,1,,25\n93,1,3.6,n/a\n94,0,0,25\n95,1")
    assert [(row.current_a, row.cells_v, row.temperatures_c) for row in rows[2:]] == [
        (None, (3.6,), (25,)),
        (1, None, (25,)),
        (1, (3.6,), None),
        (None, None, (25,)),
        (1, None, None),
    ]
    assert "log.csv:4: rows that lack a current or a voltage" in notices
    assert "log.csv:7: rows that are all zeros" in notices


def test_other_columns_are_named_or_read_on_request(read):
    content = "time_s,current_a,voltage_v,soc_ref,note\n0,0,3.6,0.5,hello\n"
    assert "ignoring the columns 'soc_ref', 'note'" in read(content)[1]
    assert read(content, extra=["absent", "soc_ref"])[0][0].extra == (None, 0.5)


def test_temperatures_are_made_up_to_the_configs_number_with_a_notice(read):
    config = load_config("li-ion-6s-active")
    header, row = (
        "time_s,current_a," + ",".join(f"cell_{n}_v" for n in range(1, 7)),
        "0,0" + ",3.7" * 6,
    )
    rows, notices = read(f"{header},temp_1_c\n{row},31\n", config)
    assert rows[0].temperatures_c == (31, 31) and "stands in for the rest" in notices
    rows, notices = read(f"{header}\n{row}\n", config)
    assert rows[0].temperatures_c == (25, 25) and "25 °C stands in" in notices


def test_a_log_of_another_number_of_cells_is_refused_with_a_way_that_works(read):
    config = load_config("li-ion-6s-active")
    with pytest.raises(InputError, match=r"one voltage, 'voltage_v'.* needs every cell"):
        read(CLEAN, config)
    with pytest.raises(InputError, match=r"replay bench-cell` with --set pack.cells=2"):
        read("time_s,current_a,cell_1_v,cell_2_v\n0,0,3.7,3.7\n", config)


@pytest.mark.parametrize(("model", "noticed"), [("li-ion", True), ("lead-acid-12v", False)])
def test_voltages_that_the_cell_model_never_has_get_a_notice(read, model, noticed):
    config = load_config("bench-cell", [f"pack.cell_model={model}"])
    assert ("--set pack.cell_model" in read(HEADER + "0,0,12.7,25\n", config)[1]) is noticed


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#REF!"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(read, error):
    with pytest.raises(InputError, match=r"log.csv:4: 'time_s' holds no time"):
        read(f"{CLEAN}{error},-1.5,4.9,25\n")


def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Report"])
    sheet = book.create_sheet("run")
    sheet.append(["Date_Time", "Current(A)", "Voltage(V)", "Temperature(C)"])
    sheet.append([datetime.datetime(2025, 1, 2), 0, 3.65, 25])
    sheet.append([datetime.datetime(2025, 1, 2, 0, 1, 30), -1.5, 3.6, 25.5])
    book.save(path)
    assert list(read_recording(path)) == ROWS
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_recording(path)
    assert list(read_recording(path, RecordingOptions(sheet="run"))) == ROWS


def test_a_long_log_streams(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text(HEADER + "".join(f"{n},0,3.6,25\n" for n in range(50_000)))
    with read_recording(path) as recording:
        assert next(recording).time_s == 0
        assert recording.share_read() < 0.25


@pytest.mark.parametrize(
    ("name", "count", "span_s", "current_a", "first_v"),
    [
        ("arbin-cs2-35.xlsx", 383, 12959.36, -1.1, 3.5252),
        ("arbin-mits.csv", 13, 271.21, 2.65, 3.5346),
        ("arbin-fast-charge.csv", 287, 1022.89, 6.6, 3.2987),
        ("maccor.052", 333, 3.33, -4.84, 3.8682),
        ("biologic-btlab.txt", 8, 12.46, 0.45, 4.1466),
        ("basytec.txt", 74, 70.24, 0.45, 3.5258),
        ("novonix.csv", 207, 12287.48, 0.5, 3.8432),
        ("digatron-hg2-1c.csv", 397, 3921.47, -3.0, 4.1927),
        ("bitrode-leaf-cell-1c.csv", 2287, 66040.4, -30.6, 3.147),
        ("telemetry-lead-acid.csv", 441, 34031.1, -3.06, 13.1733),
        ("bms-logger-4s-discharge.txt", 367, 4066, -85.75, 3.374),
        ("bms-logger-4s-charge.txt", 1108, 12280, 35.7, 3.069),
    ],
)
def test_real_exports_read_as_they_are(name, count, span_s, current_a, first_v):
    rows = list(read_recording(shared(f"data/raw/{name}")))
    assert len(rows) == count
    assert rows[-1].time_s - rows[0].time_s == pytest.approx(span_s, abs=0.01)
    assert max((row.current_a or 0 for row in rows), key=abs) == pytest.approx(current_a, rel=0.02)
    assert rows[0].cells_v[0] == pytest.approx(first_v, abs=1e-4)


def test_a_reversed_sign_and_a_binary_export_are_named():
    notices = read_recording(shared("data/raw/telemetry-lead-acid.csv")).notices
    assert any("positive as discharging" in x and "--positive" in x for x in notices)
    with pytest.raises(InputError, match="binary archive"):
        read_recording(shared("data/raw/neware.ndax"))


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*',,,\n\n":.-e/ \0', "1", "3.6", "12:30", "nan", "2025-01-01"])))
def test_any_rows_give_finite_values_in_order_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(HEADER + "".join(pieces))
    try:
        rows = list(read_recording(path))
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert [row.time_s for row in rows] == sorted(row.time_s for row in rows)
        assert all(abs(value) < 1e16 for row in rows for value in row.cells_v or ())
