"""One kind of file's way to a writer thread. A disk that fails is a warning and no more."""

import sqlite3
from collections import deque
from functools import partial

from bmsd.runtime.log import log
from bmsd.storage.writer import Job, Writer


class Disk:
    def __init__(self, what: str, writer: Writer, most_waiting: int = 60) -> None:
        """Each job holds its data, so `most_waiting` bounds the memory that a hung disk costs."""
        self._what, self._writer, self._most_waiting = what, writer, most_waiting
        self._submitted = self._begun = 0  # each is counted by one thread
        self._latest: deque[Job] = deque(maxlen=1)
        self.failing = False
        """The latest write failed, or was dropped."""

    def submit(self, job: Job) -> bool:
        """Returns False if the job was dropped."""
        if self._submitted - self._begun >= self._most_waiting:
            self._fail("the disk does not keep up")
            return False
        taken = self._writer.submit(partial(self._run_next, job))
        self._submitted += taken
        return taken

    def submit_latest(self, job: Job) -> None:
        """Replaces any such job that is still waiting, so a full queue cannot lose the newest."""
        self._latest.append(job)
        self._writer.submit(self._run_latest)

    def _run_next(self, job: Job) -> None:
        self._begun += 1
        self._run(job)

    def _run_latest(self) -> None:
        if self._latest:
            self._run(self._latest.pop())

    def _run(self, job: Job) -> None:
        try:
            job()
        except (OSError, sqlite3.Error) as error:
            self._fail(error)
        else:
            self.failing = False

    def _fail(self, why: object) -> None:
        self._writer.dropped += 1
        if not self.failing:
            log.warning("Cannot write %s: %s. Protection goes on.", self._what, why)
        self.failing = True
