import pytest

from bmsd.config.cell_model import shipped_models
from bmsd.config.load import load_checked, load_config, presets
from bmsd.model.errors import InputError

LIFEPO4 = presets()["lifepo4-16s"].read_text()


def line_of(text):
    return LIFEPO4[: LIFEPO4.index(text)].count("\n") + 1


def test_every_error_is_reported_at_once_with_its_line_and_key(tmp_path):
    edits = {
        "capacity_ah: 100": ("capacty_ah: 100", "pack.capacty_ah", "Did you mean capacity_ah"),
        "stop_v: 3.6,": ("stop_v: 3600,", "limits.cell_high.stop_v", "write 3.6"),
        "reduce_v: 2.8": ("reduce_v: 2,8", "limits.cell_low.reduce_v", "decimal comma"),
        "stop_c: 55": ("stop_c: 328.15", "limits.discharge_hot.stop_c", "write 55"),
        "reduce_v: 55": ("reduce_v: 61", "limits.pack_high.reduce_v", "not below stop_v"),
        "tail_s: 60": ("tail_s: .nan", "charging.tail_s", "not a finite number"),
        "GPIO27": ("GPIO17", "switches.load", "same pin as switches.charge"),
    }
    text, path = LIFEPO4, tmp_path / "pack.yaml"
    for old, (new, _, _) in edits.items():
        text = text.replace(old, new)
    path.write_text(text)
    with pytest.raises(InputError) as refusal:
        load_config(path)
    lines = str(refusal.value).splitlines()
    assert len(lines) == len(edits)
    for old, (_, key, fix) in edits.items():
        assert any(x.startswith(f"{path}:{line_of(old)}: {key}: ") and fix in x for x in lines)


@pytest.mark.parametrize("key", ["cell_high", "pack_low", "recovery", "reading_timeout_s"])
def test_a_limit_never_falls_back_to_a_default(tmp_path, key):
    kept = [line for line in LIFEPO4.splitlines() if not line.startswith(f"  {key}:")]
    (tmp_path / "a.yaml").write_text("\n".join(kept))
    with pytest.raises(InputError, match=f"limits.{key}: is missing"):
        load_config(tmp_path / "a.yaml")


def test_set_takes_keys_positions_flow_values_and_absent_sections():
    config = load_config(
        "lifepo4-16s",
        [
            "current_sensors.1.sign=-1",
            "current_sensors[0].offset_a=0.25",
            "modbus.writers=[10.0.0.1]",
            "modbus.writers.1=::1",
            "outputs.alarm={line: 23, chip: /dev/gpiochip0}",
            "pack.indicator.over_v=3.5",
            "pack.indicator.under_v=2.9",
            "pack.name=bay #2: left",
            "can=none",
            "can.channel=can1",
            "balancing=none",
        ],
    )
    assert [(s.sign, s.offset_a) for s in config.current_sensors] == [(1, 0.25), (-1, 0)]
    assert config.modbus.writers == ("10.0.0.1", "::1")
    assert config.outputs.alarm.line == "23"
    assert config.pack.indicator.under_v == 2.9
    assert (config.pack.name, config.can.channel) == ("bay #2: left", "can1")
    assert config.balancing is None


@pytest.mark.parametrize(
    "assignment",
    [
        "pack.cells",
        "pack..cells=1",
        "pack.cels=16",
        "pack.cells=",
        "pack.cells.x=1",
        "pack.cells=[1",
        "pak.cells=16",
        "current_sensors.5.sign=1",
        "limits.cell_high.stop_v=3.9",
        "limits.cell_high.stop_v=3.3",
        "limits.cell_high.fault_v=3.5",
    ],
)
def test_an_error_from_set_names_it(assignment):
    with pytest.raises(InputError, match="--set"):
        load_config("lifepo4-16s", [assignment])


def test_a_path_is_relative_to_where_it_was_written(tmp_path, monkeypatch):
    folder = tmp_path / "etc"
    folder.mkdir()
    (folder / "mine.yaml").write_bytes(shipped_models()["lifepo4"].read_bytes())
    text = LIFEPO4.replace("cell_model: lifepo4", "cell_model: mine.yaml")
    (folder / "pack.yaml").write_text(text.replace("channel: can0", "log: a.log"))
    monkeypatch.chdir(tmp_path)
    config = load_config("etc/pack.yaml")
    assert (config.pack.cell_model, config.can.log) == (f"{folder}/mine.yaml", f"{folder}/a.log")
    config = load_config("etc/pack.yaml", ["can.log=b.log", "pack.cell_model=etc/mine.yaml"])
    assert (config.pack.cell_model, config.can.log) == (f"{folder}/mine.yaml", f"{tmp_path}/b.log")


def test_a_misspelt_preset_is_named():
    with pytest.raises(InputError, match="Did you mean kers-48v"):
        load_config("kers48")


@pytest.mark.parametrize(
    ("preset", "overrides", "expected"),
    [
        ("lifepo4-16s", "limits.cell_high.reduce_v=3.6", "cell_high.reduce_v: .* not below"),
        ("lifepo4-16s", "limits.cell_high.release_v=3.6", "would chatter"),
        ("lifepo4-16s", "limits.cell_low.release_v=2.6", "release_v: .* not above"),
        ("lifepo4-16s", "limits.cell_low.fault_v=2.61", "fault would come first"),
        ("lifepo4-16s", "limits.cell_high.release_v=2.5", "no range to work in"),
        ("lifepo4-16s", "limits.charge_cold.reduce_c=-1", "charge_cold.reduce_c"),
        ("lifepo4-16s", "limits.pack_high.stop_v=60000", "millivolts, write 60"),
        ("lifepo4-16s", "limits.charge_current.fault_a=70000", "milliamperes, write 70"),
        ("lifepo4-16s", "limits.charge_current.stop_a=71", "beyond fault_a"),
        ("lifepo4-16s", "limits.cell_high.delay_s=500", "milliseconds, write 0.5"),
        ("lifepo4-16s", "limits.reading_timeout_s=500", "milliseconds, write 0.5"),
        ("lifepo4-16s", "loop.period_s=100", "milliseconds, write 0.1"),
        ("lifepo4-16s", "loop.period_s=0.5", "reading_timeout_s: .* too short"),
        ("lifepo4-16s", "pack.capacity_ah=100000", "mAh, write 100"),
        ("lifepo4-16s", "pack.cells=8", "cannot be reached by 8 cells"),
        ("lifepo4-16s", "pack.cell_model=lifepo", "pack.cell_model"),
        ("lifepo4-16s", "limits.recovery.floor_v=2.5", "recovery.floor_v"),
        ("lifepo4-16s", "limits.forbidden_current.above_a=50", "counts as no current"),
        ("lifepo4-16s", "charging.cell_v=3.6", "every charge would end in a stop"),
        ("lifepo4-16s", "charging.restart_v=3.55", "restart_v: .* not below cell_v"),
        ("lifepo4-16s", "balancing.spread_v=50", "millivolts, write 0.05"),
        ("lifepo4-16s", "balancing.from_v=2.5", "balancing.from_v"),
        ("lifepo4-16s", "switches.load=none", "switches.load: is missing"),
        ("lifepo4-16s", "switches.contactor.line=GPIO2", "does not go with a contactor"),
        ("lifepo4-16s", "switches.contactor_feedback.line=GPIO2", "no switches.contactor"),
        ("lifepo4-16s", "outputs.alarm={}", "either a `line` or a `pwm`"),
        ("lead-acid-24s", "charging.compensation_v_per_c=-0.009", "compensated to 2.675 V"),
        ("lead-acid-24s", "limits.cell_low_by_rate.6.shift_v=-0.25", "moves the stop to 1.45 V"),
        ("lead-acid-24s", "limits.cell_low_by_rate.1.rate_c=0.05", "rising order"),
        ("lead-acid-24s", "switches.load.pwm.channel=0", "same pin"),
        ("kers-48v", "limits.charge_current.peak.current_a=110", "not between continuous_a"),
        ("kers-48v", "charging.max_soc=80", "percent, write 0.8"),
        ("li-ion-6s-active", "pack.cells=5", "has 5 stages. List 4"),
        ("li-ion-6s-active", "balancing.stages.2.up.pwm.duty=0.45", "Write at most 0.39"),
        ("li-ion-6s-active", "balancing.stages.0.down={line: GPIO2}", "would short a cell"),
        ("li-ion-6s-active", "balancing.mode=passive", "mode: active"),
    ],
)
def test_a_config_that_cannot_protect_is_refused(preset, overrides, expected):
    with pytest.raises(InputError, match=expected):
        load_config(preset, overrides.splitlines())


@pytest.mark.parametrize("source", ["can", "modbus"])
def test_a_controller_without_its_section_is_refused_once(source):
    controller = f"commands.controller={{source: {source}, timeout_s: 1, on_timeout: disconnect}}"
    with pytest.raises(InputError, match="no such section") as refusal:
        load_config("lifepo4-16s", [f"{source}=none", controller])
    assert len(str(refusal.value).splitlines()) == 1


def test_a_stop_may_equal_its_fault():
    limit = load_config("lifepo4-16s", ["limits.cell_high.stop_v=3.7"]).limits.cell_high
    assert limit.stop_v == limit.fault_v


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([], "limits.pack_high.stop_v: 60 V can never act first"),
        ([], "limits.pack_low.stop_v: 40 V can never act first"),
        (["pack.cell_model=lead-acid"], "unusual for lead-acid"),
        (["outputs.heartbeat=none"], "no outside watchdog"),
    ],
)
def test_what_is_odd_but_safe_is_a_notice(overrides, expected):
    assert any(expected in notice for notice in load_checked("lifepo4-16s", overrides).notices)
