"""A thread that writes to the disk or the log, so that the loop never waits for either."""

import contextlib
import os
import queue
import threading
import traceback
from collections.abc import Callable

Job = Callable[[], object]
# A caller that waits for room needs little, and would otherwise run far ahead of the disk.
_JOBS, _LOSSLESS_JOBS = 4096, 2


class Writer:
    """Runs jobs in order. A job deals with its own OSError, and keeps its Python work small."""

    def __init__(self, *, lossless: bool = False) -> None:
        """A `lossless` writer makes the caller wait for room: for the simulated clock only."""
        self._jobs: queue.Queue[Job | None] = queue.Queue(_LOSSLESS_JOBS if lossless else _JOBS)
        self._lossless = lossless
        self._thread = threading.Thread(target=self._work, name="bmsd-writer", daemon=True)
        self.dropped = 0
        self._thread.start()

    def submit(self, job: Job) -> bool:
        """Returns False, and counts the job as dropped, if the queue is full."""
        try:
            self._jobs.put(job, block=self._lossless)
        except queue.Full:
            self.dropped += 1
            return False
        return True

    def set_priority(self, priority: int) -> None:
        """It shares the interpreter lock with the loop, so no other process may stall it."""
        os.sched_setscheduler(self._thread.native_id or 0, os.SCHED_FIFO, os.sched_param(priority))

    def close(self, timeout_s: float = 10.0) -> None:
        """Finishes the queued jobs, but does not wait for ever on a stalled disk."""
        wait_s = None if self._lossless else timeout_s
        with contextlib.suppress(queue.Full):
            self._jobs.put(None, timeout=wait_s)
            self._thread.join(wait_s)

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                job()
            except Exception:  # one bad job must not end the storing of latches
                self.dropped += 1
                with contextlib.suppress(OSError):
                    traceback.print_exc()
