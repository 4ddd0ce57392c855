"""`bmsd fit` on logs of a cell whose curve and resistance are known."""

from math import exp

import numpy as np
import pytest

from bmsd.cli.main import main
from bmsd.config.cell_model import load_cell_model
from bmsd.core.circuit import Circuit
from bmsd.storage.recording.reader import read_recording
from bmsd.tools.fit.fit import fit as fit_logs
from bmsd.tools.fit.logs import Log, read_log
from bmsd.tools.fit.terms import Samples, voltage
from tests.shared import shared


def rest_v(soc):
    return 3.4 + 0.45 * soc + 0.34 * soc**2


def write_log(path, *, soc=1.0, down_to=0.1, sign=1, reference=None, volts=1):
    """A 2 Ah cell of 50 mΩ, with 25 mΩ more after a minute, at 10 s a row."""
    lines, time_s, slow_a = ["time_s,current_a,voltage_v" + ",soc_ref" * bool(reference)], 0, 0.0
    while soc > down_to:
        for current_a in [0] * 25 + [-4] * 4 + [1] * 3 + [-1] * 20:
            time_s += 10
            soc += current_a * 10 / 3600 / 2
            slow_a = current_a + (slow_a - current_a) * exp(-10 / 60)
            cell_v = volts * (rest_v(soc) + 0.05 * current_a + 0.025 * slow_a)
            extra = f",{reference * soc:.5f}" if reference else ""
            lines.append(f"{time_s},{sign * current_a},{cell_v:.4f}{extra}")
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def fit(tmp_path, *logs, capacity_ah="2", chemistry="li-ion", out="cell.yaml"):
    options = ["--capacity-ah", capacity_ah, "--chemistry", chemistry]
    return main(["fit", *logs, *options, "--out", str(tmp_path / out)])


def test_logs_with_and_without_a_reference_give_the_cell_a_plot_and_their_gaps(tmp_path, capsys):
    logs = (
        write_log(tmp_path / "from full: $x$.csv"),
        write_log(tmp_path / "part.csv", soc=0.7, down_to=0.3),
        write_log(tmp_path / "referenced.csv", soc=0.9, down_to=0.6, reference=1),
    )
    assert fit(tmp_path, *logs) == 0
    model = load_cell_model(str(tmp_path / "cell.yaml"))
    circuit = Circuit(model)
    circuit.side = -1
    for soc in (0.2, 0.5, 0.8):
        assert circuit.terminal_v(soc) == pytest.approx(rest_v(soc), abs=0.008)
        ohm = circuit.resistance_v(soc, 1, 1, 10) / 2
        assert ohm == pytest.approx(0.05 + 0.025 * (1 - exp(-10 / 60)), rel=0.08)
    assert model.error_v[0] > 3 * model.error_v[25], "it is less sure where it saw nothing"
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr().out
    for text in ("counting from full", "counting from 70%", "its soc_ref column", "colder than 25"):
        assert text in printed
        assert any(text in note for note in model.notes)


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        ({"sign": -1}, {}, "--positive"),
        ({}, {"capacity_ah": "1"}, "far more than --capacity-ah 1"),
        ({}, {"capacity_ah": "nan"}, "--capacity-ah nan"),
        ({"down_to": 0.85}, {}, "a fit needs at least 30%"),
        ({}, {"chemistry": "lifepo4"}, "Check --chemistry"),
        ({"volts": 3}, {}, "A pack needs a column for each cell"),
        ({"reference": 100}, {}, "fraction from 0 to 1"),
        ({}, {"out": "log.csv"}, "would overwrite the recording"),
        ({}, {"out": "absent/cell.yaml"}, "does not exist"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(tmp_path, capsys, log, options, message):
    assert fit(tmp_path, write_log(tmp_path / "log.csv", **log), **options) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_a_lead_acid_block_is_recognised_and_fitted_from_a_loggers_own_file(tmp_path):
    log = str(shared("data/raw/telemetry-lead-acid.csv"))
    assert (
        fit(tmp_path, log, "--positive", "discharge", capacity_ah="19.7", chemistry="lead-acid")
        == 0
    )
    model = load_cell_model(str(tmp_path / "cell.yaml"))
    assert model.cells_in_series == 6
    assert 12.0 < Circuit(model).terminal_v(0.5) < 12.5


@pytest.mark.parametrize(("capacity_ah", "doubted"), [("2.726", False), ("4", True)])
def test_a_capacity_that_is_too_high_for_an_emptied_cell_is_named(capacity_ah, doubted):
    rows = read_recording(shared("data/raw/digatron-hg2-1c.csv"), extra=["soc_ref"])
    model, _ = fit_logs([read_log("log", rows, float(capacity_ah))], "li-ion")
    assert any("--capacity-ah is probably too high" in note for note in model.notes) == doubted


def test_the_fit_and_the_estimator_mean_the_same_by_a_model():
    model, random = load_cell_model("a123-26650"), np.random.default_rng(0)
    time_s, rate_c = np.cumsum(random.uniform(0, 30, 50)), random.uniform(-2, 2, 50)
    rate_c[0] = 0
    temperature_c, soc = random.uniform(6, 44, 50), np.linspace(0.8, 0.2, 50)
    log = Log("", time_s, rate_c, soc, temperature_c, None)
    circuit, expected_v = Circuit(model), []
    for row, step_s in enumerate(np.diff(time_s, prepend=0)):
        circuit.set_temperature(temperature_c[row])
        circuit.advance(step_s, rate_c[row])
        expected_v.append(circuit.terminal_v(soc[row]))
    assert voltage(model, Samples.of(log, soc, model, 50))[0] == pytest.approx(expected_v)
