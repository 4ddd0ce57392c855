"""A slice of the campaign, and proof that its judge of the truth can fail."""

from math import inf

import pytest
from msgspec.structs import replace

from bmsd.model.measurement import Scan
from bmsd.runtime.actuate import Actuator
from bmsd.sim.steps import Force, Step
from scripts import fault_campaign
from scripts.fault_campaign import trial

ONCE_BROKEN = (5243, 5404)
PAST_THE_LTC6802S_RANGE = 1258


@pytest.mark.parametrize("seed", [*range(21), *ONCE_BROKEN, PAST_THE_LTC6802S_RANGE])
def test_random_faults_break_no_rule(seed):
    assert trial(seed).state


def test_a_pin_that_differs_from_the_decision_is_found(monkeypatch):
    real = Actuator._set_outputs
    monkeypatch.setattr(Actuator, "_set_outputs", lambda s, o: real(s, replace(o, alarm=True)))
    with pytest.raises(AssertionError, match="the alarm pin differs"):
        trial(0)


@pytest.mark.parametrize("until_s", [inf, 1.7])
def test_a_driver_that_hides_a_low_cell_is_found(monkeypatch, until_s):
    def hiding(time_s, values, *_):
        return real(time_s, (3.7,) * 6 if len(values) == 6 and time_s < until_s else values)

    real = Scan.of
    monkeypatch.setattr(Scan, "of", hiding)
    low = Step(force=Force(cell=3, voltage_v=2.0))
    monkeypatch.setattr(fault_campaign, "script", lambda *_: [(1.0, "low cell", low)])
    with pytest.raises(AssertionError, match="closed when low"):
        trial(fault_campaign.PRESETS.index("li-ion-6s-active"))
