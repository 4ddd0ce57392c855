"""The baseline for lateness: a C loop that does nothing but wake up."""

import os
import shutil

from bmsd.config.schema import Loop
from bmsd.tools.bench.children import Children
from bmsd.tools.bench.figure import Unavailable


class Cyclictest:
    """Starts on the next second, at the loop's period and priority. It changes no system setting.

    It keeps in step with `deadline_s`, on the monotonic clock, if the period divides a second. The
    kernel's timer and a host's pauses are periodic too, so any other phase would meet other delays.
    """

    def __init__(
        self, children: Children, loop: Loop, duration_s: float, deadline_s: float, core: int
    ) -> None:
        self._output, self._child = children.directory / "cyclictest", None
        if program := shutil.which("cyclictest"):
            options = [
                *("--quiet", "--verbose", "--nsecs", "--default-system"),
                f"--affinity={core}",
                f"--interval={round(loop.period_s * 1e6)}",
                f"--secaligned={round(deadline_s % loop.period_s * 1e6)}",
                f"--loops={max(round(duration_s / loop.period_s), 1)}",
                f"--priority={loop.priority}" if loop.priority else "--policy=other",
                *(["--mlockall"] if os.geteuid() == 0 else []),
            ]
            with self._output.open("wb") as file:
                self._child = children.run([program, *options], duration_s, output=file)

    def lateness_s(self) -> list[float]:
        """Of each period, once it has ended."""
        if self._child is None:
            raise Unavailable("cyclictest is not installed: sudo apt install rt-tests")
        code = self._child.process.wait()
        if code or not (lateness_s := parse(self._output.read_text(errors="replace"))):
            raise Unavailable(
                f"cyclictest needs real-time permission, as from sudo ({self._child.failure()})"
            )
        return lateness_s


def parse(output: str) -> list[float]:
    """Among its other lines are those of "thread: loop: nanoseconds"."""
    rows = (line.replace(" ", "").split(":") for line in output.splitlines())
    return [int(row[2]) / 1e9 for row in rows if len(row) == 3 and all(map(str.isdecimal, row))]
