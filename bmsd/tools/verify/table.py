"""The results as text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from bmsd.tools.verify.trial import Result


def timing(result: Result) -> tuple[str, str]:
    """The reaction and its bound, or for how long nothing was allowed to change."""
    if result.bound_s is None:
        return "", ""
    if result.holds:
        return "held" if result.verdict == "pass" else "-", f"{result.bound_s:.3f}"
    return "-" if result.reaction_s is None else f"{result.reaction_s:.3f}", f"{result.bound_s:.3f}"


def summary(results: Sequence[Result]) -> str:
    counts = Counter(result.verdict for result in results)
    return f"{counts['pass']} passed, {counts['FAIL']} failed, {counts['not shown']} not shown"


def failed(results: Sequence[Result]) -> bool:
    return any(result.verdict == "FAIL" for result in results)


def table(results: Sequence[Result]) -> Iterator[str]:
    """What was run, by subject; then again what failed, and what could not be shown."""
    run = [result for result in results if result.verdict != "not shown"]
    stimulus = min(max((len(result.stimulus) for result in run), default=0), 32)
    expected = min(max((len(result.expected) for result in run), default=0), 30)

    def line(verdict: str, times: tuple[str, str], did: str, wanted: str, saw: str) -> str:
        text = f"{did:<{stimulus}}  {wanted}".ljust(stimulus + expected + 2)
        return f"  {verdict:<4} {times[0]:>8} {times[1]:>8}  {text}  {saw}"

    yield line("", ("took s", "bound s"), "provoked", "expected", "observed (limits: in/out)")
    for subject, rows in groupby(run, lambda result: result.subject):
        yield subject
        for row in rows:
            yield line(row.verdict, timing(row), row.stimulus, row.expected, row.observed)
    if skipped := [result for result in results if result.verdict == "not shown"]:
        yield "\nNot shown:"
        yield from (f"  {each.subject}, {each.stimulus}: {each.observed}" for each in skipped)
    if failed(results):
        yield "\nFailed:"
        for each in (result for result in run if result.verdict == "FAIL"):
            yield f"  {each.subject}, {each.stimulus}: expected {each.expected}; {each.observed}"
    yield f"\n{'FAILED' if failed(results) else 'PASSED'}: {summary(results)}."
