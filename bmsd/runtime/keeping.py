"""Attaches all that a daemon keeps in its state directory."""

import time
from contextlib import ExitStack
from pathlib import Path

from bmsd.model.reasons import Reason
from bmsd.runtime.daemon import Daemon, Tick
from bmsd.runtime.disk import Disk
from bmsd.runtime.flight_recorder import FlightRecorder
from bmsd.runtime.history_keeper import HistoryKeeper
from bmsd.runtime.state_keeper import Restored, StateKeeper
from bmsd.storage.state import FILE_NAME
from bmsd.storage.writer import Writer


def keep(
    directory: Path,
    daemon: Daemon,
    restored: Restored,
    *,
    urgent: Writer,
    bulk: Writer,
    at_exit: ExitStack,
) -> None:
    """The latch goes through `urgent`, so that it never waits behind a large file."""
    inbox, storage = daemon.inbox, daemon.inbox.config.storage
    inbox.reconfigure(inbox.yaml_config, restored.settings)
    inbox.warn(Reason.OTHER_PACK, restored.other_pack)
    for note in restored.notes:
        inbox.note("warning", note)

    state_disk = Disk(str(directory / FILE_NAME), urgent)
    box_disk = Disk("the black box", bulk, most_waiting=16)  # two jobs to a box
    history_disk = Disk("the history", bulk)
    keeper = StateKeeper(directory, daemon, state_disk, restored.latch)
    recorder = FlightRecorder(directory, storage.black_box_mb * 1e6, box_disk)
    wall_clock = time.time if daemon.real_time else None
    history = HistoryKeeper(
        directory, inbox.config, history_disk, wall_clock, lambda: recorder.path
    )
    reason = Reason.STORAGE_FAILED

    def warn_of_failing_disks(_: Tick) -> None:
        inbox.warn(reason, state_disk.failing or box_disk.failing or history_disk.failing)

    daemon.observers += keeper, recorder, history, warn_of_failing_disks
    at_exit.callback(history.finish)
    at_exit.callback(recorder.finish)
    at_exit.callback(keeper.save)
