"""Brakes a real drive cycle into `kers-48v` on the simulator: bmsd's limits beside fixed ones.

The cycle is the power of one 2.9 Ah cell in Kollmeyer's US06 test, scaled to the pack.
"""

import argparse
from dataclasses import dataclass
from itertools import pairwise, takewhile
from pathlib import Path
from random import Random

from bmsd.config.load import load_config
from bmsd.config.schema import Config
from bmsd.model.errors import InputError
from bmsd.model.reasons import Latch
from bmsd.runtime.daemon import Daemon
from bmsd.sim.board import SimulatedBoard
from bmsd.sim.clock import SimulatedClock
from bmsd.sim.pack import Pack, Truth
from bmsd.sim.peers import SimulatedLoad
from bmsd.sim.steps import Leg, Load, PackStart, Scenario, Step
from bmsd.storage.recording.reader import read_recording

TESTED_CELL_AH = 2.9
LAP_S = 600
DRIVE_FROM_S = 5.0
"""The precharge is over by then."""
PACKS = {
    "full (97 %, 25 °C)": PackStart(soc=0.97, temperature_c=25),
    "cold (80 %, 3 °C)": PackStart(soc=0.80, temperature_c=3),
    "in its window (70 %, 25 °C)": PackStart(soc=0.70, temperature_c=25),
}


@dataclass
class Drive:
    truth: Truth
    stops: int
    latch: Latch | None
    beyond_stop_s: float
    """How long the highest cell was above its stop."""


def read_lap(path: Path, config: Config) -> tuple[Leg, ...]:
    """One lap, begun at its hardest 15 s of braking, so that no driving makes room for it."""
    scale = config.pack.cells * config.pack.capacity_ah / TESTED_CELL_AH
    with read_recording(path) as recording:
        rows = list(takewhile(lambda row: row.time_s <= LAP_S, recording))
    legs = [
        Leg(for_s=row.time_s - before.time_s, draw_w=-scale * row.current_a * row.cells_v[0])
        for before, row in pairwise(rows)
        if row.cells_v and row.current_a is not None and row.time_s > before.time_s
    ]
    if not any((leg.draw_w or 0) < 0 for leg in legs):
        raise InputError(f"{path}: has no braking before {LAP_S} s.")
    first = min(range(len(legs)), key=lambda at: sum(leg.draw_w or 0 for leg in legs[at : at + 15]))
    return (*legs[first:], *legs[:first])


def drive(config: Config, start: PackStart, lap: tuple[Leg, ...], *, obeys: bool) -> Drive:
    load = Load(profile=lap, obeys=obeys, delay_s=0.1)
    end_s = DRIVE_FROM_S + sum(leg.for_s for leg in lap)
    scenario = Scenario(pack=start, steps=(Step(at_s=DRIVE_FROM_S, load=load),), end_s=end_s)
    board = SimulatedBoard(config, SimulatedClock(), scenario)
    daemon, outcome = Daemon(config, board), Drive(board.truth, 0, None, 0.0)
    stopped = False
    while not board.finished and not outcome.latch:
        decision = daemon.step().decision
        outcome.stops += bool(decision.stops) and not stopped
        stopped, outcome.latch = bool(decision.stops), decision.latch
        if max(board.harness.cells_v) > config.limits.cell_high.stop_v:
            outcome.beyond_stop_s += config.loop.period_s
    daemon.step()  # the pack sees the last tick's outputs
    return outcome


def drive_fixed(config: Config, start: PackStart, lap: tuple[Leg, ...], limit_a: float) -> Truth:
    """With no bmsd: the controller brakes with at most `limit_a`, and drives as it likes."""
    truth, step_s = Truth(), 0.1
    pack = Pack(config, start, Random(Scenario().seed), truth)
    load = SimulatedLoad(Load(profile=lap), 0.0, replaces=None)
    for step in range(round(sum(leg.for_s for leg in lap) / step_s)):
        load.advance(step * step_s)
        current_a = min(load.wanted_a(pack.open_v, pack.resistance_ohm), limit_a)
        pack.cells_v(current_a)
        pack.flow(current_a, step_s)
    return truth


def safe_fixed_a(config: Config, start: PackStart, lap: tuple[Leg, ...]) -> float:
    """The highest fixed limit that keeps every cell under its stop, found with hindsight.

    It must also keep to the config's continuous current, and to its derating in the cold.
    """
    limits, cold = config.limits.charge_current, config.limits.charge_cold
    share = ((start.temperature_c or 0) - cold.stop_c) / (cold.reduce_c - cold.stop_c)
    peak_a = limits.peak.current_a if limits.peak else limits.continuous_a
    safe_a, unsafe_a = 0.0, min(limits.continuous_a, share * peak_a)
    for _ in range(12):
        tried_a = (safe_a + unsafe_a) / 2
        highest_v = drive_fixed(config, start, lap, tried_a).highest_cell_v
        if highest_v < config.limits.cell_high.stop_v:
            safe_a = tried_a
        else:
            unsafe_a = tried_a
    return safe_a


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cycle", type=Path, help="a CSV with time_s, current_a and voltage_v")
    config = load_config("kers-48v")
    try:
        lap = read_lap(parser.parse_args().cycle, config)
    except InputError as error:
        parser.error(str(error))
    best_a = {name: safe_fixed_a(config, start, lap) for name, start in PACKS.items()}
    everywhere_a = min(best_a.values())

    print("| pack | cells | stops, openings | braking offered | recovered: bmsd ", end="")
    print(f"| fixed {everywhere_a:.1f} A | best fixed for that pack |\n" + "|---" * 7 + "|")
    for name, start in PACKS.items():
        outcome = drive(config, start, lap, obeys=True)
        truth, offered_wh = outcome.truth, outcome.truth.braking_offered_wh
        fixed_wh = drive_fixed(config, start, lap, everywhere_a).charged_wh
        best_wh = drive_fixed(config, start, lap, best_a[name]).charged_wh
        print(
            f"| {name} | {truth.lowest_cell_v:.3f} to {truth.highest_cell_v:.3f} V "
            f"| {outcome.stops}, {truth.load_openings} | {offered_wh:.1f} Wh "
            f"| {truth.braking_recovered_wh / offered_wh:.0%} | {fixed_wh / offered_wh:.0%} "
            f"| {best_wh / offered_wh:.0%} at {best_a[name]:.1f} A |",
            flush=True,
        )
    print("\n| pack, limits ignored | fault | highest cell | time above the stop | opened under |")
    print("|---" * 5 + "|")
    for name, start in PACKS.items():
        outcome = drive(config, start, lap, obeys=False)
        fault = outcome.latch.first.reason if outcome.latch else "none"
        print(
            f"| {name} | {fault} | {outcome.truth.highest_cell_v:.3f} V "
            f"| {outcome.beyond_stop_s:.2f} s | {outcome.truth.highest_opening_a:.0f} A |",
            flush=True,
        )


if __name__ == "__main__":
    main()
