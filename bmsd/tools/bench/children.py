"""Child processes that cannot outlive the benchmark, or their own time limit."""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from math import ceil
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import bmsd
from bmsd.tools.bench.figure import Unavailable

PYTHON = (sys.executable, "-P")
BMSD = (*PYTHON, "-m", "bmsd")
_PR_SET_PDEATHSIG = 1
_GRACE_S = 300.0
"""For starting on a slow and busy board."""
_Result = TypeVar("_Result")


class Child:
    def __init__(self, process: "subprocess.Popen[bytes]", errors: Path) -> None:
        self.process, self._errors = process, errors
        self.input, self.output = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)

    def send(self, value: object) -> None:
        with suppress(BrokenPipeError):  # `receive` says why
            pickle.dump(value, self.input)
            self.input.flush()

    def receive(self) -> Any:
        try:
            return pickle.load(self.output)
        except (EOFError, pickle.UnpicklingError):
            raise self.failure() from None

    def line_with(self, text: str) -> str:
        """Reads its output up to the next line that has this in it."""
        line = b""
        for line in self.output:
            if text.encode() in line:
                return line.decode(errors="replace").strip()
        raise self.failure(line)

    def failure(self, last_output: bytes = b"") -> Unavailable:
        code = self.process.wait()
        said = (self._errors.read_bytes() or last_output).decode(errors="replace").strip()
        if code == -signal.SIGALRM:
            return Unavailable("it ran past its time limit")
        return Unavailable(said.splitlines()[-1] if said else f"it ended with code {code}")

    def resident_bytes(self) -> int:
        if self.process.poll() is not None:
            raise self.failure()
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


class Children(ExitStack):
    """Leaving `with` kills them all, and then removes their `directory`."""

    def __enter__(self) -> "Children":
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-bench-")))
        self._started = 0
        return self

    def run(
        self,
        command: Sequence[str | Path],
        for_s: float,
        *,
        output: IO[bytes] | None = None,
        with_errors: bool = False,
    ) -> Child:
        """`with_errors` joins its standard error to its output."""
        prctl, limit_s = ctypes.CDLL(None).prctl, ceil(for_s + _GRACE_S)

        def bound() -> None:  # both last through exec, and hold even if this process is killed
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            signal.alarm(limit_s)

        self._started += 1
        errors = self.directory / f"errors-{self._started}"
        with errors.open("wb") as file:
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=output or subprocess.PIPE,
                stderr=subprocess.STDOUT if with_errors else file,
                env=self._environment(),
                preexec_fn=bound,
                process_group=0,
            )
        self.callback(_end, process)
        return Child(process, errors)

    def start(self, function: Callable[..., object], *arguments: object, for_s: float) -> Child:
        """Calls it in a new interpreter. `receive` gives its result, or each that it yields."""
        child = self.run([*PYTHON, "-c", f"import {__name__} as c; c.serve()"], for_s)
        child.send((function, arguments))
        return child

    def call(self, function: Callable[..., _Result], *arguments: object, for_s: float) -> _Result:
        return cast(_Result, self.start(function, *arguments, for_s=for_s).receive())

    def _environment(self) -> dict[str, str]:
        # A simulated daemon must not speak to systemd in the name of whatever started this.
        inherited = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        path = [str(Path(bmsd.__file__).parents[1]), *filter(None, [os.getenv("PYTHONPATH")])]
        own = {"PYTHONPATH": os.pathsep.join(path), "TMPDIR": str(self.directory)}
        return inherited | own | {"OMP_NUM_THREADS": "1"}


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(BrokenPipeError), process:
        process.kill()


def from_parent() -> Any:
    return pickle.load(sys.stdin.buffer)


def serve() -> None:
    """The child's side of `Children.start`."""
    function, arguments = from_parent()
    try:
        results = function(*arguments)
        for result in results if isinstance(results, Iterator) else [results]:
            pickle.dump(result, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    except Unavailable as error:
        sys.exit(str(error))
