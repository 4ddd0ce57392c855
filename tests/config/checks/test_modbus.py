"""Mistakes in the Modbus section."""

import pytest

from bmsd.config.checks.modbus import problems
from bmsd.config.load import load_config
from bmsd.model.errors import InputError

CONTROLLER = "commands.controller={source: modbus, timeout_s: 1, on_timeout: disconnect}"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["modbus.host=plc.local"], "not an IP address"),
        (["modbus.writers=[192.168.1.300]"], "neither an IP address"),
        (["modbus.writers=[192.168.1.20/24]"], "192.168.1.0/24"),
        (["modbus.writers=[]", CONTROLLER], "could never send its heartbeat"),
    ],
)
def test_a_mistake_refuses_the_start(overrides, message):
    with pytest.raises(InputError, match=message):
        load_config("lifepo4-16s", overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["modbus.writers=[192.168.1.20]"], "cannot reach a server on 127.0.0.1"),
        (["modbus.host=0.0.0.0", "modbus.writers=[0.0.0.0/0]"], "lets anyone command"),
    ],
)
def test_a_doubtful_writer_is_a_notice(overrides, message):
    (problem,) = problems(load_config("lifepo4-16s", overrides))
    assert message in problem.message
    assert not problem.fatal
