"""The rows on the real clock: lateness, missed ticks and Modbus requests a second."""

import os
import socket
from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from bmsd.tools.bench import peers
from bmsd.tools.bench.children import BMSD, Child, Children
from bmsd.tools.bench.cyclictest import Cyclictest
from bmsd.tools.bench.figure import Figure, Target, Unavailable, compared, percentile
from bmsd.tools.bench.history import HOUR_S, fill_history
from bmsd.tools.bench.plan import Plan
from bmsd.tools.bench.subject import WARM_UP_S, Ticks, run_daemon

HOLDS_FROM = 0.999
_LATENESS, _NO_MORE = Target("at most", 1.5), Target("at most", 1)


class Holding(Struct, frozen=True):
    """Whether the config's period is held. Public, as `bmsd bench --json` prints it."""

    condition: Literal["idle", "under load"]
    period_s: float
    holds: bool
    in_time: float
    """The share of periods whose tick, with its lateness and wire time, ended within them."""
    work_share: float
    work_share_p99: float
    """Of the period, what a tick takes without the emulators and the wire."""
    wire_share: float
    """Of the period, the most that a tick's transfers would take on real buses."""
    real_time: bool


def measure_idle(plan: Plan, children: Children) -> Iterator[Figure | Holding]:
    daemon = _daemon(plan, children, plan.idle_s, loaded=False)
    daemon.receive()
    ticks, baseline = _beside_cyclictest(plan, children, daemon, plan.idle_s)
    yield _lateness("Lateness p99, idle", plan, ticks, baseline, "")
    yield holding("idle", plan.config.loop.period_s, ticks)


def measure_load(plan: Plan, children: Children) -> Iterator[Figure | Holding]:
    # All else is started first, since the daemon does not wait.
    clients = children.start(peers.modbus_flood, plan.load_s + WARM_UP_S, for_s=plan.load_s)
    clients.receive()
    exporter, lacking = None, ""
    try:
        exporter = _start_exporting(plan, children)
    except Unavailable as why:
        lacking = f"; WITHOUT a dashboard: {why}"
    for _ in os.sched_getaffinity(0):
        children.start(peers.keep_busy, for_s=plan.load_s).receive()
    daemon = _daemon(plan, children, plan.load_s, loaded=True)
    clients.send(daemon.receive())
    ticks, baseline = _beside_cyclictest(plan, children, daemon, plan.load_s)
    if exporter and exporter.process.poll() is not None:
        lacking = f"; the dashboard stopped exporting: {exporter.failure()}"
    note = (
        f"with {clients.receive():,.0f} Modbus requests and "
        f"{ticks.can_frames / plan.load_s:,.0f} CAN frames a second, "
        f"the loop is busy for {ticks.busy_share:.0%} of the time{lacking}"
    )
    yield _lateness("Lateness p99, under load", plan, ticks, baseline, note)
    yield missed_ticks(plan, ticks, baseline)
    yield holding("under load", plan.config.loop.period_s, ticks)


def measure_modbus(plan: Plan, children: Children) -> list[Figure]:
    duration_s = plan.rounds * (2 * plan.serving_s + 0.2)
    their_port = children.start(peers.pymodbus_server, for_s=duration_s).receive()
    daemon = _daemon(plan, children, duration_s, loaded=False)
    ports = daemon.receive(), their_port
    daemon.receive()  # its first deadline
    daemon.receive()  # the end of its warm-up
    rounds = []
    for _ in range(plan.rounds):
        ours, theirs = (peers.requests_per_s(port, plan.serving_s) for port in ports)
        rounds.append((ours, max(theirs, 1 / plan.serving_s)))
    ticks: Ticks = daemon.receive()
    note = f"{ticks.missed} ticks missed" if ticks.missed else "every tick kept"
    if ticks.real_time:
        note += "; only bmsd has real-time priority, which may favour it on a busy machine"
    target = Target("at least", 1)
    figure = compared("Modbus requests", "pymodbus's server", target, rounds, "/s", note)
    return [replace(figure, verdict="missed") if ticks.missed else figure]


def holding(condition: Literal["idle", "under load"], period_s: float, ticks: Ticks) -> Holding:
    ends_s = map(sum, zip(ticks.lateness_s, ticks.work_s, ticks.wire_s, strict=True))
    in_time = sum(end_s <= period_s for end_s in ends_s) / (len(ticks.work_s) + ticks.missed)
    return Holding(
        condition,
        period_s,
        in_time >= HOLDS_FROM,
        in_time,
        sum(ticks.work_s) / len(ticks.work_s) / period_s,
        percentile(ticks.work_s, 0.99) / period_s,
        max(ticks.wire_s) / period_s,
        ticks.real_time,
    )


def missed_ticks(plan: Plan, ticks: Ticks, baseline: list[float] | Unavailable) -> Figure:
    """Two counts, which are often both zero, and so there may be no ratio."""
    name = f"Ticks missed in {plan.load_s:g} s under load"
    figure = Figure(name=name, against="cyclictest", target=_NO_MORE, value=ticks.missed)
    if isinstance(baseline, Unavailable):
        return replace(figure, note=str(baseline))
    overran = sum(int(lateness_s / plan.config.loop.period_s) for lateness_s in baseline)
    return replace(
        figure,
        verdict="met" if ticks.missed <= overran else "missed",
        ratio=ticks.missed / overran if overran else None,
        baseline=overran,
        note=f"the latest woke {1e3 * max(ticks.lateness_s):.2f} ms late, "
        f"and cyclictest {1e3 * max(baseline):.2f} ms",
    )


def _daemon(plan: Plan, children: Children, duration_s: float, *, loaded: bool) -> Child:
    state, duration_s = children.directory / "state", max(duration_s, plan.config.loop.period_s)
    return children.start(run_daemon, plan.config, state, duration_s, loaded, for_s=duration_s)


def _beside_cyclictest(
    plan: Plan, children: Children, daemon: Child, duration_s: float
) -> tuple[Ticks, list[float] | Unavailable]:
    """Both at once, to meet the same load; on separate cores, or the loop would delay the other."""
    first, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(daemon.process.pid, others or [first])
    deadline_s: float = daemon.receive()
    cyclictest = Cyclictest(children, plan.config.loop, duration_s, deadline_s, first)
    daemon.receive()  # the end of its warm-up
    ticks: Ticks = daemon.receive()
    try:
        if plan.config.loop.priority and not ticks.real_time:
            raise Unavailable("real-time priority was refused: run this with sudo")
        return ticks, cyclictest.lateness_s()
    except Unavailable as why:
        return ticks, why


def _lateness(
    name: str, plan: Plan, ticks: Ticks, baseline: list[float] | Unavailable, note: str
) -> Figure:
    if isinstance(baseline, Unavailable):
        value, note = 1e6 * percentile(ticks.lateness_s, 0.99), f"{baseline}; {note}".strip("; ")
        return Figure(
            name=name, against="cyclictest", target=_LATENESS, value=value, unit="µs", note=note
        )
    parts = min(plan.rounds, len(ticks.lateness_s), len(baseline))
    rounds = zip(_p99s_us(ticks.lateness_s, parts), _p99s_us(baseline, parts), strict=True)
    return compared(name, "cyclictest", _LATENESS, list(rounds), "µs", note)


def _p99s_us(lateness_s: Sequence[float], parts: int) -> list[float]:
    size = len(lateness_s) // parts
    stretches = (lateness_s[part * size : (part + 1) * size] for part in range(parts))
    return [max(1e6 * percentile(stretch, 0.99), 0.001) for stretch in stretches]


def _start_exporting(plan: Plan, children: Children) -> Child:
    history = children.directory / "history"
    history.mkdir()
    fill_history(history, HOUR_S)
    # An export reads only the history. This port is held and never listens, so that the dashboard
    # cannot reach a real pack's daemon.
    unused = children.enter_context(socket.socket())
    unused.bind((peers.LOOPBACK, 0))
    options = "--port", str(unused.getsockname()[1]), "--listen-port", "0", "--state-dir", history
    url = children.run([*BMSD, "dashboard", *options], plan.load_s).line_with("http://")
    port = int(url.rstrip("/").rpartition(":")[2])
    exporter = children.start(peers.export_for_ever, port, for_s=plan.load_s)
    exporter.receive()
    return exporter
