"""Runs the chosen rows, and words their results."""

import os
import platform
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from msgspec import Struct

from bmsd import __version__
from bmsd.tools.bench import decoding, footprint, history, replaying, scan, tick, timekeeping
from bmsd.tools.bench.children import Children
from bmsd.tools.bench.figure import Figure, Unavailable
from bmsd.tools.bench.plan import Plan
from bmsd.tools.bench.timekeeping import HOLDS_FROM, Holding

# Public: the names that `--only` takes.
ROWS: dict[str, Callable[[Plan, Children], Iterable[Figure | Holding]]] = {
    "idle": timekeeping.measure_idle,
    "load": timekeeping.measure_load,
    "tick": tick.measure,
    "decode": decoding.measure,
    "scan": scan.measure,
    "modbus": timekeeping.measure_modbus,
    "launch": footprint.measure_launch,
    "memory": footprint.measure_memory,
    "replay": replaying.measure,
    "history": history.measure,
}
_NOTABLY_STOLEN = 0.02
_COLUMNS = "{:<34} {:>11}  {:<24}{:>11}  {:<23} {:<8} {}"
HEADER = _COLUMNS.format("", "bmsd", "against", "", "ratio (spread)", "target", "").rstrip()


class Row(Struct, frozen=True):
    name: str
    load_average: float
    """The machine's, over the minute before this row began."""
    figures: list[Figure]
    holding: Holding | None
    stolen_share: float = 0.0
    """Of the processors' time during this row, what a virtual machine's host kept from it."""


class Report(Struct, frozen=True, kw_only=True):
    version: int = 1
    bmsd: str = __version__
    machine: str
    config: str
    rows: list[Row]


def machine() -> str:
    cores = len(os.sched_getaffinity(0))
    return (
        f"{platform.machine()}, {cores} core{'s' * (cores > 1)}, Linux {platform.release()}, "
        f"Python {platform.python_version()}"
    )


def measure_row(name: str, plan: Plan) -> Row:
    load_average, before = round(os.getloadavg()[0], 2), _processor_times()
    results: list[Figure | Holding] = []
    try:
        with Children() as children:
            results.extend(ROWS[name](plan, children))  # keeps those from before a failure
    except (Unavailable, OSError) as why:
        results.append(Figure(name=name, against="", note=str(why)))
    figures = [result for result in results if isinstance(result, Figure)]
    holding = next((result for result in results if isinstance(result, Holding)), None)
    spent = [now - then for now, then in zip(_processor_times(), before, strict=True)]
    return Row(name, load_average, figures, holding, spent[-1] / max(sum(spent), 1))


def period_in_doubt(report: Report) -> bool:
    """It was not held, or a row that should have judged it could not run."""
    judging = (row for row in report.rows if row.name in ("idle", "load"))
    return not all(row.holding and row.holding.holds for row in judging)


def _processor_times() -> list[int]:
    """The last is the stolen time."""
    return [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]


def figure_lines(figure: Figure) -> Iterator[str]:
    ratio = "" if figure.ratio is None else f"{_number(figure.ratio)}x"
    if figure.spread and figure.spread[0] != figure.spread[1]:
        ratio += " ({}-{})".format(*map(_number, figure.spread))
    target = ""
    if figure.target:
        target = f"{'<=' if figure.target.side == 'at most' else '>='} {figure.target.ratio:g}x"
    yield _COLUMNS.format(
        figure.name,
        _amount(figure.value, figure.unit),
        figure.against,
        _amount(figure.baseline, figure.unit),
        ratio,
        target if figure.unit or not target else "no more",  # of two counts
        {"missed": "MISSED", "no target": ""}.get(figure.verdict, figure.verdict),
    ).rstrip()
    if figure.note:
        yield f"    {figure.note}"


def summary(report: Report) -> Iterator[str]:
    verdicts = [figure.verdict for row in report.rows for figure in row.figures]
    counts = (f"{verdicts.count(v)} {v}" for v in ("met", "missed", "not measured"))
    loads = [row.load_average for row in report.rows]
    yield f"Targets: {', '.join(counts)}. Load average: {min(loads):.1f} to {max(loads):.1f}."
    if (stolen := max(row.stolen_share for row in report.rows)) >= _NOTABLY_STOLEN:
        yield f"This virtual machine's host took up to {stolen:.0%} of its time, delaying any loop."
    for held in (row.holding for row in report.rows if row.holding):
        priority = "" if held.real_time else ", without real-time priority"
        yield (
            f"{held.condition.capitalize()}, this board "
            f"{'holds' if held.holds else 'does NOT hold'} {report.config}'s period of "
            f"{1e3 * held.period_s:g} ms{priority}: "
            f"{held.in_time:.2%} of ticks ended in time ({HOLDS_FROM:.1%} must). "
            f"A tick uses {held.work_share:.1%} of it "
            f"(p99 {held.work_share_p99:.1%}), and its bus transfers up to {held.wire_share:.0%}."
        )


def _amount(value: float | None, unit: str) -> str:
    return "" if value is None else f"{_number(value)}{'' if unit == '/s' else ' '}{unit}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
