import pytest

from bmsd.config.load import load_config
from bmsd.interfaces.points import as_dict
from bmsd.storage.recording.records import Row
from bmsd.tools.replay import table
from bmsd.tools.replay.ticks import replay


def troubled_rows(config):
    """A pack with no readings, then uneven, then with a cell too high, and then one too low."""
    cells, limits = config.pack.cells, config.limits
    usual_v = config.balancing.from_v + 0.01
    temperatures = tuple(20.0 + sensor for sensor in range(config.temperature_count))
    yield Row(0.0, None, None, None)
    for time_s in range(1, 40):
        volts = [usual_v] * cells
        volts[1] = usual_v + 0.08 if time_s < 10 else limits.cell_high.stop_v + 0.01
        volts[4] = usual_v - 0.01 if time_s < 20 else limits.cell_low.stop_v - 0.01
        yield Row(float(time_s), 0.05 if time_s < 30 else -2.0, tuple(volts), temperatures)


@pytest.mark.parametrize("preset", ["lifepo4-16s", "li-ion-6s-active"])
def test_each_column_is_the_point_of_its_name(preset):
    config, filled = load_config(preset), set()
    for status in replay(config, troubled_rows(config)):
        points = as_dict(status)
        texts = table.line(status).decode().removesuffix("\n").split(",")
        for name, text in zip(table.COLUMNS, texts, strict=True):
            value = points[name]
            if isinstance(value, int | float):
                assert float(text) == pytest.approx(float(value), rel=1e-6), name
            else:
                assert text == (" ".join(map(str, value)) if type(value) is tuple else value or "")
            filled |= {name} if value else set()
    assert filled == set(table.COLUMNS)
