import errno
import os
import resource
from types import SimpleNamespace

import pytest

from bmsd.hardware import clock, realtime


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the kernel: the test run itself must never become real-time."""
    calls = []
    libc = SimpleNamespace(
        mlockall=lambda flags: calls.append(("lock", flags)) or 0,
        mlock=lambda start, size: calls.append(("read in", start.value, size.value)) or 0,
    )
    monkeypatch.setattr(realtime.ctypes, "CDLL", lambda *_, **__: libc)
    monkeypatch.setattr(os, "sched_setscheduler", lambda *arguments: calls.append(arguments))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    return calls


MAPS = """\
1000-2000 r--p 00000000 fe:00 11    /opt/my bmsd/libpython3.11.so.1.0
2000-5000 r-xp 00001000 fe:00 11    /opt/my bmsd/libpython3.11.so.1.0
5000-6000 ---p 00004000 fe:00 11    /opt/my bmsd/libpython3.11.so.1.0
6000-7000 rw-p 00000000 00:00 0     [heap]
7000-8000 rw-p 00000000 00:00 0
8000-9000 r-xp 00000000 fe:00 12    /usr/lib/libcrypto.so.3
9000-a000 r--p 00000000 fe:00 13    /usr/lib/locale/locale-archive
a000-b000 r-xp 00000000 00:00 0     [vdso]
"""


def test_memory_is_locked_its_code_read_in_and_then_the_calling_thread_raised(calls, monkeypatch):
    monkeypatch.setattr(realtime.Path, "read_text", lambda *_, **__: MAPS)
    assert realtime.enter_real_time(50) == []
    assert calls == [
        ("lock", 7),
        ("read in", 0x1000, 0x1000),
        ("read in", 0x2000, 0x3000),
        (0, os.SCHED_FIFO, os.sched_param(50)),
    ]


def test_code_that_cannot_be_read_in_is_a_warning(calls):
    realtime.ctypes.CDLL(None).mlock = lambda *_: -1
    (warning,) = realtime.enter_real_time(50)
    assert "paging can delay the loop" in warning


def test_priority_0_asks_for_nothing(calls):
    assert (realtime.enter_real_time(0), calls) == ([], [])


def test_a_refused_priority_is_a_warning(calls, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    (warning,) = realtime.enter_real_time(50)
    assert "ulimit -r" in warning


@pytest.mark.parametrize(("capabilities", "locks"), [("0000000000000000", False), ("4000", True)])
def test_memory_is_not_locked_under_a_limit_that_could_fail_an_allocation(
    calls, monkeypatch, capabilities, locks
):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (64 << 20, 64 << 20))
    monkeypatch.setattr(realtime.Path, "read_text", lambda *_, **__: f"CapEff:\t{capabilities}\n")
    warnings = realtime.enter_real_time(50)
    assert (("lock", 7) in calls) == locks
    assert ["65536 kB" in warning for warning in warnings] == ([] if locks else [True])


def test_the_clock_starts_at_zero_and_sleeps_only_what_is_left(monkeypatch):
    sleeps = []
    fake = SimpleNamespace(monotonic=lambda: 1000.0, sleep=sleeps.append)
    monkeypatch.setattr(clock, "time", fake)
    monotonic = clock.MonotonicClock()
    fake.monotonic = lambda: 1002.0
    monotonic.sleep_until(1.0)
    monotonic.sleep_until(2.5)
    assert (monotonic.now_s(), sleeps) == (2.0, [0.5])
