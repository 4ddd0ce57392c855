"""The arithmetic and the wording of the benchmark, on made-up times."""

from array import array

import pytest

from bmsd.config.load import load_config
from bmsd.tools.bench import cyclictest, footprint, report
from bmsd.tools.bench.figure import Target, Unavailable, compared
from bmsd.tools.bench.plan import Plan
from bmsd.tools.bench.subject import Ticks
from bmsd.tools.bench.timekeeping import holding, missed_ticks

PLAN = Plan(config=load_config("lead-acid-24s"))


def ticks(count=2000, lateness_s=0.0001, work_s=0.0005, wire_s=0.006, missed=0):
    return Ticks(*(array("d", [each] * count) for each in (lateness_s, work_s, wire_s)), missed)


def test_a_figure_is_the_median_of_its_rounds_ratios_with_their_spread():
    figure = compared("a", "b", Target("at most", 3), [(2, 1), (90, 10), (100, 100)], "ms")
    assert (figure.ratio, figure.spread, figure.verdict) == (2, (1, 9), "met")


@pytest.mark.parametrize(
    ("side", "value", "word"),
    [("at most", 2, "met"), ("at most", 2.01, "MISSED"), ("at least", 1.99, "MISSED")],
)
def test_a_target_is_met_or_missed(side, value, word):
    (line,) = report.figure_lines(compared("a", "b", Target(side, 2), [(value, 1)], "ms"))
    assert line.endswith(word)


@pytest.mark.parametrize(("missed", "verdict"), [(3, "met"), (4, "missed")])
def test_missed_ticks_are_set_against_every_period_that_cyclictest_overran(missed, verdict):
    figure = missed_ticks(PLAN, ticks(missed=missed), [0.0001, 0.0099, 0.011, 0.025])
    assert (figure.baseline, figure.verdict) == (3, verdict)


def test_without_cyclictest_the_count_stands_alone_and_says_why():
    figure = missed_ticks(PLAN, ticks(missed=1), Unavailable("not installed"))
    assert (figure.value, figure.verdict, figure.note) == (1, "not measured", "not installed")


def test_a_period_is_held_only_if_lateness_work_and_wire_fit_in_it():
    held = holding("idle", 0.01, ticks())
    assert held.holds
    assert (held.work_share, held.wire_share) == pytest.approx((0.05, 0.6))
    for too_much in ({"lateness_s": 0.004}, {"work_s": 0.004}, {"wire_s": 0.0095}, {"missed": 3}):
        assert not holding("idle", 0.01, ticks(**too_much)).holds


def test_the_summary_says_when_the_board_does_not_hold_the_period():
    row = report.Row("load", 0.5, [], holding("under load", 0.01, ticks(missed=2000)))
    *_, line = report.summary(report.Report(machine="", config="pack.yaml", rows=[row]))
    assert "does NOT hold pack.yaml's period of 10 ms, without real-time priority: 50.00%" in line


def test_the_summary_names_a_host_that_took_the_processors_away():
    rows = [report.Row("idle", 0.5, [], None, stolen_share=0.3)]
    *_, line = report.summary(report.Report(machine="", config="", rows=rows))
    assert "host took up to 30% of its time" in line


def test_cyclictests_samples_are_told_from_its_other_lines():
    output = (
        "Max CPUs = 2\nThread 0 Interval: 10000\n       0:       0:   52000\n"
        "       0:       1:12345678\nT: 0 ( 5193) P:50 I:10000 C:     2 Min:  52000\n"
    )
    assert cyclictest.parse(output) == [0.000052, 0.012345678]


def test_memory_growth_counts_swapped_data_and_no_code():
    status = "VmRSS:\t 46000 kB\nRssAnon:\t 30000 kB\nRssFile:\t 16000 kB\nVmSwap:\t 500 kB\n"
    assert footprint.data_bytes(status) == 30500 * 1024
