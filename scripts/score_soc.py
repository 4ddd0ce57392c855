"""Scores the estimator on measured logs, and prints the tables of `docs/estimation.md`.

    python scripts/score_soc.py DATA_FOLDER [--logs]

Each log is scored with a model that is fitted here on the cell's other logs, and with the shipped
one, which has seen it. The estimator gets what `bmsd replay bench-cell` gives it, never `soc_ref`.
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from fit_cell_models import CELLS, Cell

from bmsd.config.cell_model import CellModel, load_cell_model
from bmsd.config.load import load_config
from bmsd.core.circuit import Circuit
from bmsd.estimation.estimator import Estimator
from bmsd.model.estimate import Estimate
from bmsd.model.measurement import Readings, Scan
from bmsd.storage.recording.reader import read_recording
from bmsd.storage.recording.records import Row
from bmsd.tools.fit.fit import fit
from bmsd.tools.fit.logs import Floats, read_log

CASES = ("right start", "sensor error", "joining")
TARGETS = {"li-ion": (0.8, 1.0, 1.0), "lifepo4": (1.4, 2.0, 3.0), "lead-acid": (1.5, 1.5, 1.5)}
METHODS = ("bmsd", "bmsd, shipped model", "bmsd, generic model", "counting", "voltage look-up")
SETTLE_S = 600
COLD_LOGS = {
    "panasonic-18650pf": ("hwfet-10c", "la92-0c", "pulses-0c"),
    "a123-26650": ("dyn-5c", "ocv-5c"),
}


@dataclass(frozen=True)
class Trial:
    """One run over a log, or over its end."""

    case: str
    rows: list[Row]
    initial_soc: float | None
    gain: float = 1.0
    offset_a: float = 0.0

    def scored(self, values: Floats) -> Floats:
        """The values at the rows that count."""
        time_s = np.array([row.time_s for row in self.rows])
        return values[time_s >= time_s[0] + SETTLE_S * (self.case == "joining")]

    def errors(self, socs: Floats) -> Floats:
        return 100 * self.scored(socs - np.array([row.extra[0] for row in self.rows]))


@cache
def rows_of(path: Path) -> list[Row]:
    return list(read_recording(path, extra=["soc_ref"]))


def trials(rows: list[Row], capacity_ah: float) -> Iterator[Trial]:
    socs = [row.extra[0] for row in rows]
    yield Trial("right start", rows, socs[0])
    for sign in (1, -1):
        yield Trial("sensor error", rows, socs[0], 1.01, sign * capacity_ah / 50)
    for share in (0.25, 0.5, 0.75):
        level = socs[0] - share * (socs[0] - min(socs))
        yield Trial("joining", rows[next(k for k, soc in enumerate(socs) if soc <= level) :], None)


def estimates(
    trial: Trial, model: CellModel, capacity_ah: float, share: float = 1
) -> list[Estimate]:
    """`share` scales a block's voltage to that of one cell."""
    config = load_config("bench-cell", [f"pack.capacity_ah={capacity_ah}"])
    estimator = Estimator(config, model, initial_soc=trial.initial_soc)
    return [
        estimator.update(
            Readings(
                row.time_s,
                Scan.of(row.time_s, (share * row.cells_v[0],)),
                row.temperatures_c and Scan.of(row.time_s, row.temperatures_c),
                trial.gain * row.current_a + trial.offset_a,
            )
        )
        for row in trial.rows
    ]


def looked_up(trial: Trial, model: CellModel) -> Floats:
    return np.array(Circuit(model).rest_socs(tuple(row.cells_v[0] for row in trial.rows)))


def counted(trial: Trial, model: CellModel, capacity_ah: float) -> Floats:
    """Plain counting, from the given charge or else from the first voltage."""
    time_s, current_a = np.array([(row.time_s, row.current_a) for row in trial.rows]).T
    moved_as = (trial.gain * current_a + trial.offset_a) * np.diff(time_s, prepend=time_s[0])
    soc = looked_up(trial, model)[0] if trial.initial_soc is None else trial.initial_soc
    return np.array([soc := min(max(soc + m, 0), 1) for m in moved_as / 3600 / capacity_ah])


class Scores:
    """One method's results on one cell."""

    def __init__(self) -> None:
        self.rms: dict[str, dict[str, list[float]]] = {case: defaultdict(list) for case in CASES}
        self.inside: list[float] = []
        self.bounds: list[float] = []

    def add(self, log: str, trial: Trial, socs: Floats) -> None:
        self.rms[trial.case][log].append(float(np.sqrt(np.mean(trial.errors(socs) ** 2))))

    def add_estimates(self, log: str, trial: Trial, found: list[Estimate]) -> None:
        socs, bounds = np.array([(estimate.soc, estimate.soc_error) for estimate in found]).T
        self.add(log, trial, socs)
        bounds = 100 * trial.scored(bounds)
        self.inside.append(float(np.mean(np.abs(trial.errors(socs)) <= bounds)))
        self.bounds.append(float(np.median(bounds)))

    def by_log(self, case: str) -> dict[str, float]:
        combine = max if case == "sensor error" else np.mean
        return {log: float(combine(runs)) for log, runs in self.rms[case].items()}

    def mean(self, case: str) -> float:
        return float(np.mean(list(self.by_log(case).values())))

    def honesty(self) -> str:
        return (
            f"{np.mean(self.inside):.1%} | {min(self.inside):.1%} | "
            f"{np.median(self.bounds):.1f} | {max(self.bounds):.1f}"
        )


def fitted_without(data: Path, cell: Cell, left_out: tuple[str, ...]) -> CellModel:
    names = [name for name in cell.lab_logs + cell.use_logs if name not in left_out]
    logs = [read_log(n, rows_of(data / cell.name / f"{n}.csv"), cell.capacity_ah) for n in names]
    return fit(logs, cell.chemistry)[0]


def score(data: Path, cell: Cell) -> dict[str, Scores]:
    scores: dict[str, Scores] = defaultdict(Scores)
    shipped, generic = load_cell_model(cell.name), load_cell_model(cell.chemistry)
    cold, capacity_ah = COLD_LOGS.get(cell.name, ()), cell.capacity_ah
    warm = fitted_without(data, cell, cold) if cold else None
    for log in cell.use_logs:
        model = fitted_without(data, cell, (log,))
        for trial in trials(rows_of(data / cell.name / f"{log}.csv"), capacity_ah):
            scores["bmsd"].add_estimates(log, trial, estimates(trial, model, capacity_ah))
            found = estimates(trial, shipped, capacity_ah)
            scores["bmsd, shipped model"].add_estimates(log, trial, found)
            found = estimates(trial, generic, capacity_ah, 1 / model.cells_in_series)
            scores["bmsd, generic model"].add_estimates(log, trial, found)
            scores["counting"].add(log, trial, counted(trial, model, capacity_ah))
            scores["voltage look-up"].add(log, trial, looked_up(trial, model))
            if warm and log in cold:
                found = estimates(trial, warm, capacity_ah)
                scores["bmsd, fitted on warmer logs"].add_estimates(log, trial, found)
    return scores


def ageing(folder: Path) -> Iterator[str]:
    """Health down to 70 %. After an unfinished charge, the last whole cycle is the true one."""
    trial = Trial("right start", rows_of(folder / "ageing.csv"), None)
    found = estimates(trial, load_cell_model("li-ion"), 1.1)
    socs, bounds, sohs = np.array([(e.soc, e.soc_error, e.soh) for e in found]).T
    time_s = np.array([row.time_s for row in trial.rows])
    cycles = []
    with (folder / "capacity.csv").open() as file:
        for cycle in csv.DictReader(file):
            if whole := cycle["full_charge"] == "1":
                health = float(cycle["capacity_ah"]) / 1.1
            if health < 0.7:
                break
            cycles.append(
                (np.searchsorted(time_s, float(cycle["time_s"]) + 0.5) - 1, health, whole)
            )
    ends, healths, wholes = map(np.array, zip(*cycles, strict=True))
    at_ends, rows = sohs[ends] - healths, np.arange(ends[0], ends[-1] + 1)
    for name, apart in (
        ("cycles after a whole charge", at_ends[wholes]),
        ("cycles after an unfinished charge", at_ends[~wholes]),
        ("rows, against their cycle's end", sohs[rows] - healths[np.searchsorted(ends, rows)]),
    ):
        errors = 100 * np.abs(apart)
        yield (
            f"Health on {len(errors)} {name}: {np.sqrt(np.mean(errors**2)):.2f} points RMS, "
            f"{errors.max():.2f} at worst, {np.mean(errors <= 3):.1%} within 3."
        )
    inside = np.abs(trial.errors(socs)) <= 100 * bounds
    yield (
        f"Rows inside the bound: {inside[: ends[-1]].mean():.1%} down to 70 % health, "
        f"{inside[ends[-1] :].mean():.1%} below it, {inside.mean():.1%} of all."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--logs", action="store_true", help="also print each log's figures")
    arguments = parser.parse_args()
    if not (arguments.data / CELLS[0].name).is_dir():
        parser.error(f"{arguments.data} has no folder {CELLS[0].name}")
    results = {cell.chemistry: score(arguments.data, cell) for cell in CELLS}

    print("| Case | Method | Li-ion | LiFePO4 | lead-acid |\n|---|---|---|---|---|")
    for at, case in enumerate(CASES):
        print(f"| {case} | target |", " | ".join(f"{TARGETS[c][at]}" for c in results), "|")
        for method in METHODS:
            figures = []
            for chemistry, scores in results.items():
                rms = scores[method].mean(case)
                missed = method == "bmsd" and rms > TARGETS[chemistry][at]
                figure = f"{rms:.2f}{' (missed)' * missed}"
                figures.append(f"**{figure}**" if method == "bmsd" else figure)
            print(f"| | {method} |", " | ".join(figures), "|")

    print("\n| Cell | Model | Rows inside | In the worst run | Median bound | In the widest run |")
    print("|---|---|---|---|---|---|")
    for chemistry, scores in results.items():
        for method in (method for method in scores if scores[method].inside):
            model = method.removeprefix("bmsd, ").replace("bmsd", "fitted on the other logs")
            print(f"| {chemistry} | {model} | {scores[method].honesty()} |")

    if arguments.logs:
        print()
        for chemistry, scores in results.items():
            for method in (method for method in scores if scores[method].inside):
                for case in CASES:
                    logs = scores[method].by_log(case).items()
                    print(chemistry, method, case, *(f"{n} {rms:.2f}" for n, rms in logs), sep=", ")

    if (folder := arguments.data / "calce-cs2-35").is_dir():
        print("", *ageing(folder), sep="\n")


if __name__ == "__main__":
    main()
