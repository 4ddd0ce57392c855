"""`bmsd demo`."""

import io
import os
import shutil
import signal
import sys
import tempfile
import textwrap
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import zip_longest
from pathlib import Path
from shlex import quote

from bmsd.cli.terminal import Screen, open_screen
from bmsd.model.errors import RunError
from bmsd.tools.demo import view
from bmsd.tools.demo.page import open_page
from bmsd.tools.demo.stage import Stage, open_stage
from bmsd.tools.demo.story import PRESET, SCENES, Scene
from bmsd.tools.explain import explain

_FRAME_S = 0.1
_LINE_S = 1.5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--fast", action="store_true", help="print the story without pausing")
    parser.add_argument(
        "--dashboard", action="store_true", help="serve the web page too, and run until Ctrl-C"
    )


def run(arguments: Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # restores the terminal
    can_log = _new_can_log()
    try:
        with suppress(KeyboardInterrupt), open_stage(can_log) as stage, ExitStack() as page:
            if arguments.dashboard:
                stage.page_url = page.enter_context(open_page(stage))
            print(f"The real daemon and drivers, on a simulated pack (the preset {PRESET}).")
            if Screen().live and not arguments.fast:
                _show(stage)
            else:
                _tell(stage, paced=not arguments.fast)
            if arguments.dashboard:
                _linger(stage)
    finally:
        signal.signal(signal.SIGTERM, previous)
    activate = Path(sys.prefix, "bin", "activate")
    if not shutil.which("bmsd") and activate.exists():
        print(f"\nTo reach bmsd and cantools from this shell:\n  source {quote(str(activate))}")
    print(
        f"\nThe CAN log is {can_log}. To decode it:\n"
        f"  bmsd dbc {PRESET} > bmsd.dbc\n"
        f"  cantools decode bmsd.dbc < {can_log}\n"
        "\nNext:\n"
        f"  bmsd run {PRESET} --simulate     run it; `bmsd status --watch` shows it\n"
        f"  bmsd init {PRESET} > pack.yaml   start a config for your own pack"
    )
    return 0


def _new_can_log() -> Path:
    try:
        descriptor, path = tempfile.mkstemp(prefix="bmsd-demo-", suffix=".log")
    except OSError as error:
        raise RunError(
            f"Cannot make the CAN log: {error}. Set TMPDIR to a writable folder."
        ) from error
    os.close(descriptor)
    return Path(path)


def _moments(stage: Stage, scene: Scene, every_s: float, paced: bool) -> Iterator[None]:
    """Plays a scene at its speed, and pauses for a look every so many real seconds."""
    began_s, look_s = time.monotonic(), 0.0
    for elapsed_s in stage.play(scene):
        due_s = elapsed_s / scene.speed
        if due_s >= look_s:
            look_s += every_s
            yield
        if paced and (ahead_s := began_s + due_s - time.monotonic()) > 0:
            time.sleep(ahead_s)


def _show(stage: Stage) -> None:
    """Live, and afterwards what happened, as the live picture does not stay."""
    account: list[str] = []
    drawn: list[str] = []
    size = None
    try:
        with open_screen() as screen:
            for scene in SCENES:
                for _ in _moments(stage, scene, _FRAME_S, paced=True):
                    if size != screen.size:
                        size, drawn = screen.size, []
                        print("\x1b[2J", end="")
                    width, height = size[0], (size[1] or 0) + 1
                    lines = view.picture(stage, scene, width, height, screen.colour)[:height]
                    _redraw(drawn, lines)
                    drawn = lines
                account.append(_heading(scene))
    finally:
        print("", *account, sep="\n")


def _linger(stage: Stage) -> None:
    print(f"\nThe pack runs on for the dashboard at {stage.page_url} until you press Ctrl-C.")
    while True:
        stage.daemon.step()
        time.sleep(stage.config.loop.period_s)


def _redraw(before: list[str], lines: list[str]) -> None:
    """Only the lines that changed, so that the mbpoll line can be selected. Long ones are cut."""
    changes = (
        f"\x1b[{row};1H\x1b[2K{line}"
        for row, (old, line) in enumerate(zip_longest(before, lines, fillvalue=""), 1)
        if line != old
    )
    print(f"\x1b[?7l{''.join(changes)}\x1b[?7h", end="", flush=True)


def _tell(stage: Stage, paced: bool) -> None:
    for label, text in view.pointers(stage):
        print(label, text)
    for scene in SCENES:
        print(f"\n{_heading(scene)}")
        moments = _moments(stage, scene, _LINE_S, paced)
        next(moments)  # the first tick has not measured what the scene changed
        for _ in moments:
            print(view.plain_line(stage.values()))
        print(_wrapped("  bmsd:", explain(stage.values())))


def _heading(scene: Scene) -> str:
    return _wrapped(scene.chapter, scene.text)


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(f"{label:8}{text}", 79, subsequent_indent=" " * 8)
