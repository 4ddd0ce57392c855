"""Builds the whole daemon around a board: log, network, signals, systemd and real time."""

import contextlib
import gc
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from bmsd import __version__
from bmsd.config.schema import Config
from bmsd.hardware.realtime import enter_real_time
from bmsd.hardware.systemd import Notifier
from bmsd.interfaces.can import open_can
from bmsd.interfaces.modbus import open_modbus
from bmsd.model.bus import Board
from bmsd.model.errors import InputError
from bmsd.model.reasons import Reason
from bmsd.runtime.daemon import Daemon, Simulation, Tick
from bmsd.runtime.disk import Disk
from bmsd.runtime.keeping import keep
from bmsd.runtime.log import log, log_event, logging_through
from bmsd.runtime.reload import Reloader
from bmsd.runtime.state_keeper import restore
from bmsd.storage.directory import claim
from bmsd.storage.writer import Writer

# The longest that a writer thread may keep the interpreter once the loop wants it back.
SWITCH_INTERVAL_S = 0.0002

# How long the exit waits for a stalled log reader.
LAST_LOG_S = 2.0


@contextlib.contextmanager
def launch(
    config: Config,
    board: Board,
    *,
    real_time: bool,
    state_dir: Path | None = None,
    reload: Callable[[], Config] | None = None,
) -> Iterator[Daemon]:
    """Yields a daemon that is ready to run. On the way out, the switches open before all else.

    Without a `state_dir` nothing is stored. SIGHUP calls `reload`.
    """
    simulated = isinstance(board, Simulation)
    with contextlib.ExitStack() as stack:
        gc.disable()  # nearly all that is made now stays
        stack.callback(gc.enable)
        try:
            trouble = state_dir and stack.enter_context(claim(state_dir, simulated=simulated))
            restored = restore(config, state_dir)
            # Three, so that neither a stalled log reader nor a large file holds up a latch.
            logs, bulk, urgent = writers = [Writer(lossless=not real_time) for _ in range(3)]
            stack.callback(logs.close, LAST_LOG_S)
            stack.enter_context(logging_through(logs))
            stack.callback(bulk.close)
            stack.callback(urgent.close)
            last_writes = stack.enter_context(contextlib.ExitStack())
            daemon = Daemon(
                config,
                board,
                real_time=real_time,
                latch=restored.latch,
                estimator=restored.estimator,
            )
        except BaseException:
            board.close()
            raise
        stack.enter_context(daemon)
        daemon.writers += writers
        _on_signal(stack, signal.SIGTERM, daemon.stop)
        _on_signal(stack, signal.SIGINT, daemon.stop)
        if reload:
            reloader = Reloader(reload, daemon.inbox, bulk)
            daemon.observers.append(reloader)
            _on_signal(stack, signal.SIGHUP, reloader.ask)

        where = "simulated" if simulated else "on hardware"
        daemon.inbox.note("start", f"bmsd {__version__}: a {config.pack.cells}-cell pack, {where}")
        if not simulated:
            _prepare_hardware(config, board, daemon, state_dir)
        _open_interfaces(config, daemon, bulk, simulated=simulated)
        if trouble:
            daemon.inbox.warn(Reason.STORAGE_FAILED, True)
            log.warning("Nothing is stored, not even a latched fault: %s.", trouble)
        elif state_dir:
            keep(state_dir, daemon, restored, urgent=urgent, bulk=bulk, at_exit=last_writes)
        notifier = Notifier()
        stack.callback(notifier.stopping)
        daemon.observers.append(partial(_report, notifier))
        if real_time:
            _keep_time(config.loop.priority, writers)
        gc.enable()
        notifier.ready()
        yield daemon
        last_writes.callback(log.info, "Stopped, with the switches open.")


def _on_signal(stack: contextlib.ExitStack, number: int, action: Callable[[], None]) -> None:
    stack.callback(signal.signal, number, signal.signal(number, lambda *_: action()))


def _prepare_hardware(config: Config, board: Board, daemon: Daemon, state_dir: Path | None) -> None:
    from bmsd.hardware.safe_state import remember_pins

    notices = [*getattr(board, "notices", ()), *daemon.acquisition.monitor.notices]
    for notice in notices + (remember_pins(config, state_dir) if state_dir else []):
        log.warning("%s", notice)


def _open_interfaces(config: Config, daemon: Daemon, writer: Writer, *, simulated: bool) -> None:
    disk = Disk("the CAN log", writer, most_waiting=240)  # two minutes

    def write_log(path: Path, text: str) -> None:
        disk.submit(partial(_append, path, text))

    for key, bus in config.can.by_key().items() if config.can else ():
        try:
            if bus.log:
                _append(Path(bus.log), "")
        except OSError as error:
            raise InputError(f"{key}.log: cannot write {bus.log}: {error.strerror}.") from error
    daemon.interfaces += open_can(config, daemon.inbox, simulated=simulated, write_log=write_log)
    for interface in open_modbus(config, daemon.inbox):
        daemon.interfaces.append(interface)
        log.info("%s", interface.describe())


def _append(path: Path, text: str) -> None:
    with path.open("a", encoding="ascii") as file:
        file.write(text)


def _report(notifier: Notifier, tick: Tick) -> None:
    for event in tick.events:
        log_event(event)
        if event.kind == "state":
            notifier.status(event.text)
    if tick.healthy:
        notifier.feed(tick.status.time_s)


def _keep_time(priority: int, writers: list[Writer]) -> None:
    gc.freeze()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    for warning in enter_real_time(priority):
        log.warning("%s", warning)
    if priority > 1:
        for writer in writers:
            with contextlib.suppress(OSError):  # refused for the loop too, which has warned
                writer.set_priority(priority - 1)
