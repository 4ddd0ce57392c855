"""The time to launch and the resident memory of `bmsd run`, against its three libraries'."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from bmsd.config.load import load_config
from bmsd.runtime.launch import launch
from bmsd.sim.board import SimulatedBoard
from bmsd.sim.clock import SimulatedClock
from bmsd.tools.bench.boards import SMALL, driving, isolated
from bmsd.tools.bench.children import BMSD, PYTHON, Child, Children
from bmsd.tools.bench.figure import Figure, Target, compared
from bmsd.tools.bench.plan import Plan

_AGAINST = "importing the libraries"
_MARKS = 10
_LONGEST_TICK_S = 0.01
FLAT = Target("at most", 1.02)


def measure_launch(plan: Plan, _: Children) -> list[Figure]:
    rounds, closed_s = [], []
    for _round in range(1 + plan.rounds):  # the first only fills the disk cache
        with Children() as children:
            began_s = time.monotonic()
            _libraries(children, 0)
            imported_s, began_s = time.monotonic() - began_s, time.monotonic()
            daemon = _daemon(children, children.directory / "state", 0)
            daemon.line_with("state: ")  # the first tick's event
            rounds.append((1e3 * (time.monotonic() - began_s), 1e3 * imported_s))
            daemon.line_with("state: running")
            closed_s.append(time.monotonic() - began_s)
    note = f"the switches close after {1e3 * median(closed_s[1:]):.0f} ms"
    name = "Launch to the first tick"
    return [compared(name, _AGAINST, Target("at most", 1.5), rounds[1:], "ms", note)]


def measure_memory(plan: Plan, children: Children) -> Iterator[Figure]:
    state = children.directory / "state"
    longest_s = (plan.settling_ticks + plan.ticks) * _LONGEST_TICK_S
    growth = children.start(_data_sizes, plan, state, for_s=longest_s)
    with Children() as others:
        yield _resident_figure(plan, others)
    yield _growth_figure(plan, growth)


def _resident_figure(plan: Plan, children: Children) -> Figure:
    rounds = []
    for number in range(min(plan.rounds, 3)):
        daemon = _daemon(children, children.directory / f"state-{number}", plan.resident_s)
        daemon.line_with("state: ")
        rounds.append((daemon, _libraries(children, plan.resident_s)))
    time.sleep(plan.resident_s)
    sizes = [
        (ours.resident_bytes() / 1e6, theirs.resident_bytes() / 1e6) for ours, theirs in rounds
    ]
    locked = re.search(r"VmLck:\s*[1-9]", Path(f"/proc/{daemon.process.pid}/status").read_text())
    note = "bmsd locks its memory, which reads in its libraries' code" if locked else "not locked"
    return compared(
        "Resident memory, 24 cells", _AGAINST, Target("at most", 1.5), sizes, "MB", note
    )


def _growth_figure(plan: Plan, growth: Child) -> Figure:
    first, *later = (growth.receive() for _ in range(1 + _MARKS))
    name, against = f"Memory over {plan.ticks:,} ticks", "before them"
    # A leak shows at the end, where a median of all marks would halve it.
    sizes = [(size / 1e6, first / 1e6) for size in later[-3:]]
    return compared(name, against, FLAT, sizes, "MB", "heaps and stacks, without code")


def _data_sizes(plan: Plan, state: Path) -> Iterator[int]:
    config = isolated(load_config(SMALL))
    board = SimulatedBoard(config, SimulatedClock(), driving(config))
    with launch(config, board, real_time=False, state_dir=state) as daemon:
        for ticks in (plan.settling_ticks, *[plan.ticks / _MARKS] * _MARKS):
            daemon.run(ticks * config.loop.period_s)
            yield data_bytes(Path("/proc/self/status").read_text())


def data_bytes(status: str) -> int:
    """Heaps and stacks, swapped or not. The kernel may evict unused code, and so hide a leak."""
    return 1024 * sum(map(int, re.findall(r"^(?:RssAnon|VmSwap):\s*(\d+) kB", status, re.M)))


def _libraries(children: Children, for_s: float) -> Child:
    """Returns once they are imported."""
    program = "import can, cantools, pymodbus; print('imported', flush=True); input()"
    child = children.run([*PYTHON, "-c", program], for_s)
    child.line_with("imported")
    return child


def _daemon(children: Children, state: Path, for_s: float) -> Child:
    options = "--simulate", "--set", "modbus.port=0", "--state-dir", state
    return children.run([*BMSD, "run", SMALL, *options], for_s, with_errors=True)
