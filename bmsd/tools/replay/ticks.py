"""Each row of a recording is one tick."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from bmsd.config.cell_model import load_cell_model
from bmsd.config.schema import Config
from bmsd.config.schema.control import Commands
from bmsd.config.schema.pins import InputPins
from bmsd.control.decide import decide
from bmsd.control.memory import Memory
from bmsd.core.cells import summarise
from bmsd.estimation.estimator import Estimator
from bmsd.model.decision import Decision
from bmsd.model.estimate import Advice, Estimate
from bmsd.model.measurement import Measurement, Sample, Scan
from bmsd.model.status import Status
from bmsd.storage.recording.records import Row


def for_recording(config: Config) -> Config:
    """Without what waits for a sensor, a contact or a peer that no recording holds."""
    switches = replace(
        config.switches,
        precharge=None,
        charge_feedback=None,
        load_feedback=None,
        contactor_feedback=None,
    )
    return replace(
        config,
        switches=switches,
        load_voltage=None,
        inputs=InputPins(),
        commands=Commands(),
        storage_mode=None,
    )


def measurements(rows: Iterable[Row], *, with_current: bool = True) -> Iterator[Measurement]:
    """A missing reading is held, and ages from the first row that lacks it.

    So the spacing of rows never counts as a lost measurement, but a run of bad rows does.
    """
    cells = temperatures = current = None
    before = Row(0.0, None, None, None)
    for row in rows:
        time_s = row.time_s
        if values := row.cells_v or before.cells_v:
            cells = Scan(time_s, values, *summarise(values))
        if values := row.temperatures_c or before.temperatures_c:
            temperatures = Scan(time_s, values, *summarise(values))
        current_a = before.current_a if row.current_a is None else row.current_a
        if current_a is not None and with_current:
            current = Sample(time_s, current_a)
        before = row
        yield Measurement(time_s, cells, temperatures, current)


def replay(
    config: Config, rows: Iterable[Row], initial_soc: float | None = None
) -> Iterator[Status]:
    config = for_recording(config)
    model = load_cell_model(config.pack.cell_model)
    estimate_from = Estimator(config, model, initial_soc=initial_soc).update
    memory, advice = Memory(), Advice()
    for measurement in measurements(rows, with_current=bool(config.current_sensors)):
        memory, decision = decide(config, memory, measurement, (), advice)
        estimate = estimate_from(decision.readings, decision.bleeding)
        advice = estimate.advice
        yield status_of(config, decision, estimate)


def status_of(config: Config, decision: Decision, estimate: Estimate) -> Status:
    outputs = decision.outputs
    return Status(
        decision.readings.time_s,
        decision,
        estimate,
        decision.warnings + estimate.warnings,
        outputs.load if config.switches.contactor else outputs.charge,
        outputs.load,
    )
