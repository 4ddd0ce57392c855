"""The judge of rule 4 fails a latch that lets go wrongly."""

import pytest

from bmsd.control import faults
from tests.control.bench import Bench
from tests.safety import SafetyJudge


def judged(*stages):
    """Each stage is what changes, and the commands that follow at each of its 30 ticks."""
    bench, judge = Bench(), SafetyJudge()
    for change, *actions in stages:
        change(bench)
        for _ in range(30):
            decision = bench.tick(*actions)
            judge.check(bench.config, bench.measurement, bench.commands, decision)
    return bench


def flat_and_hot(bench):
    bench.cells_v[0], bench.temperatures_c[0] = 2.3, 80.0


def emergency_stop(pressed):
    return lambda bench: bench.inputs.update(emergency_stop=pressed)


def test_a_partial_reset_of_a_pack_that_is_still_hot_is_found(monkeypatch):
    stages = (flat_and_hot,), (flat_and_hot, "reset")
    assert judged(*stages).faults == ("cell_under_voltage", "over_temperature")

    def overlooking_heat(latch, guards, now_s, *, reset):
        if reset:
            guards.present = guards.due = [c for c in guards.due if "voltage" in c.reason]
        return real(latch, guards, now_s, reset=reset)

    real = faults.next_latch
    monkeypatch.setattr(faults, "next_latch", overlooking_heat)
    with pytest.raises(AssertionError, match="rule 4: reset beyond"):
        judged(*stages)


@pytest.mark.parametrize("release_s", [0.1, 0.5])
def test_an_emergency_stop_that_resets_early_or_late_is_found(monkeypatch, release_s):
    stages = (emergency_stop(True),), (emergency_stop(False),)
    assert judged(*stages).faults == ()
    monkeypatch.setattr(faults, "EMERGENCY_RELEASE_S", release_s)
    with pytest.raises(AssertionError, match="rule 4: no reset"):
        judged(*stages)
