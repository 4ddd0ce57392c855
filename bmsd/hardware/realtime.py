"""Real-time priority and locked memory, where they are permitted."""

import ctypes
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4
_CAP_IPC_LOCK = 14
# python-can, cantools and pymodbus load these, but the daemon uses no TLS, XML or archives.
_NEVER_RUN = re.compile(r"/(lib|_|py)(crypto|ssl|expat|elementtree|lzma|bz2)\.[^/]+$")


def enter_real_time(priority: int) -> list[str]:
    """Applies to the calling thread, and returns a warning for each part that was refused."""
    if priority == 0:
        return []
    return [warning for warning in (_lock_memory(), _raise_priority(priority)) if warning]


def _raise_priority(priority: int) -> str | None:
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError as error:
        return (
            f"No real-time priority ({error.strerror}), so other programs can delay the loop. "
            f"Run under bmsd.service, or raise `ulimit -r` to {priority}."
        )
    return None


def _lock_memory() -> str | None:
    # Under a finite limit, locking future pages can succeed now and fail an allocation later.
    if _may_lock_without_limit():
        libc = ctypes.CDLL(None, use_errno=True)
        if hasattr(libc, "malloc_trim"):  # glibc keeps what the start-up has freed
            libc.malloc_trim(0)
        # Stacks and heaps are locked as far as they are used. Code is read in whole, as the path
        # that opens a switch must not wait for the disk when it first runs.
        if libc.mlockall(_MCL_CURRENT | _MCL_FUTURE | _MCL_ONFAULT) == 0 and all(
            libc.mlock(ctypes.c_void_p(start), ctypes.c_size_t(size)) == 0
            for start, size in _programs(Path("/proc/self/maps").read_text(errors="replace"))
        ):
            return None
        cause = os.strerror(ctypes.get_errno())
    else:
        cause = f"the limit is {resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] // 1024} kB"
    return (
        f"Memory is not locked ({cause}), so paging can delay the loop. "
        "Run under bmsd.service, or set `ulimit -l unlimited`."
    )


def _programs(maps: str) -> Iterator[tuple[int, int]]:
    """The start and size of each readable part of the interpreter and its libraries."""
    rows = [row for line in maps.splitlines() if len(row := line.split(maxsplit=5)) == 6]
    programs = {path for _, access, *_, path in rows if "x" in access and path.startswith("/")}
    for addresses, access, *_, path in rows:
        if "r" in access and path in programs and not _NEVER_RUN.search(path):
            start, end = (int(address, 16) for address in addresses.split("-"))
            yield start, end - start


def _may_lock_without_limit() -> bool:
    if resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY:
        return True
    try:
        status = Path("/proc/self/status").read_text()
    except OSError:
        return False
    return bool(int(status.partition("CapEff:")[2].split()[0], 16) >> _CAP_IPC_LOCK & 1)
