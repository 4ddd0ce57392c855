"""Rows a second of `bmsd replay`, against only reading them."""

import csv
from pathlib import Path
from random import Random
from time import thread_time

from bmsd.config.load import load_config
from bmsd.config.schema import Config
from bmsd.storage.recording.reader import read_recording
from bmsd.tools.bench.children import Children
from bmsd.tools.bench.figure import Figure, Target, compared
from bmsd.tools.bench.plan import Plan
from bmsd.tools.replay import table
from bmsd.tools.replay.account import Account
from bmsd.tools.replay.ticks import replay


def measure(plan: Plan, children: Children) -> list[Figure]:
    config, rows = load_config("bench-cell"), plan.replayed_rows
    log, out = children.directory / "log.csv", children.directory / "out.csv"
    write_log(log, rows)
    rounds = [
        (rows / replay_s(config, log, out), rows / reading_s(log)) for _ in range(plan.rounds)
    ]
    return [compared("Replay, one cell", "csv.DictReader", Target("at least", 0.1), rounds, "/s")]


def write_log(path: Path, rows: int) -> None:
    """A row a second of a lithium-ion cell about half full, whose current changes on each."""
    random, current_a = Random(0), 0.0
    with path.open("w", encoding="ascii") as file:
        file.write("time_s,current_a,voltage_v,temperature_c\n")
        for time_s in range(rows):
            current_a = 0.9 * current_a + random.gauss(0, 0.5)
            cell_v, temperature_c = 3.66 + 0.04 * current_a, random.gauss(25, 0.05)
            file.write(f"{time_s:.1f},{current_a:.4f},{cell_v:.4f},{temperature_c:.2f}\n")


def replay_s(config: Config, log: Path, out: Path) -> float:
    began_s, account = thread_time(), Account()
    with read_recording(log, config=config) as recording, out.open("wb") as file:
        for status in replay(config, recording):
            file.write(table.line(status))
            account.add(status)
    return thread_time() - began_s


def reading_s(log: Path) -> float:
    began_s = thread_time()
    with log.open(newline="", encoding="ascii") as file:
        for row in csv.DictReader(file):
            _ = {name: float(text) for name, text in row.items()}
    return thread_time() - began_s
