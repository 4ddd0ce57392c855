"""Restores the stored state at the start, and keeps it current from off the loop."""

from functools import partial
from math import inf
from pathlib import Path

import msgspec
from msgspec import Struct

from bmsd.config.cell_model import load_cell_model
from bmsd.config.schema import Config
from bmsd.config.settings import apply_settings
from bmsd.estimation.estimator import Estimator, EstimatorMemory
from bmsd.model.errors import InputError
from bmsd.model.reasons import Cause, Latch, Reason
from bmsd.runtime.daemon import Daemon, Tick
from bmsd.runtime.disk import Disk
from bmsd.storage.state import (
    FILE_NAME,
    DamagedState,
    PackIdentity,
    StoredState,
    keep_aside,
    read_state,
    sign_of_a_lost_latch,
    write_state,
)

# The charge is saved this often, and sooner when it has moved by this much.
SAVE_PERIOD_S, SOC_STEP = 60.0, 0.002
# All saves but that of a new latch share an allowance: this many at once, then one per refill.
BURST, REFILL_S = 30, 30.0
RETRY_S = 5.0

UNKNOWN_LATCH = Latch(Cause(Reason.STATE_DAMAGED), 0.0, (Reason.STATE_DAMAGED,))


class Restored(Struct):
    estimator: Estimator | None = None
    latch: Latch | None = None
    settings: dict[str, float] = {}
    other_pack: bool = False
    notes: list[str] = []


def restore(config: Config, directory: Path | None) -> Restored:
    restored = Restored()
    if directory is None:
        return restored
    try:
        state = read_state(directory)
    except DamagedState as error:
        restored.latch = UNKNOWN_LATCH
        where = keep_aside(directory, "damaged")
        restored.notes.append(f"{FILE_NAME} is damaged ({error}); {where}")
        return restored
    restored.latch = state.latch if state else None  # a config that was edited must not clear it
    if sign := sign_of_a_lost_latch(directory, state):
        restored.latch = UNKNOWN_LATCH
        restored.notes.append(f"{sign}. Check the pack, then reset")
    if state is None:
        return restored

    if state.pack != PackIdentity.of(config.pack):
        restored.other_pack = True
        pack, where = state.pack, keep_aside(directory, "other-pack")
        restored.notes.append(
            f"{FILE_NAME} is of another pack ({pack.name!r}, {pack.cells} cells, "
            f"{pack.capacity_ah:g} Ah, {pack.cell_model!r}); {where}. Only its latch is used"
        )
        return restored
    restored.settings, dropped = settings_that_fit(config, state.settings)
    restored.notes += dropped
    model = load_cell_model(config.pack.cell_model)
    try:
        memory = msgspec.json.decode(state.estimator, type=EstimatorMemory)
        restored.estimator = Estimator(config, model, memory=memory)
    except msgspec.DecodeError as error:
        where = keep_aside(directory, "estimate")
        restored.notes.append(f"the stored charge cannot be read ({error}); {where}")
    return restored


def settings_that_fit(
    yaml_config: Config, settings: dict[str, float]
) -> tuple[dict[str, float], list[str]]:
    """Returns those that a changed YAML still allows, and a note on each of the others."""
    if _fits(yaml_config, settings):
        return settings, []
    kept: dict[str, float] = {}
    for name in [*settings] * 3:  # one may fit only once another is in
        if _fits(yaml_config, kept | {name: settings[name]}):
            kept[name] = settings[name]
    return kept, [
        f"the setting {name} = {value:g} no longer fits the YAML, whose value now applies"
        for name, value in settings.items()
        if name not in kept
    ]


def _fits(yaml_config: Config, settings: dict[str, float]) -> bool:
    try:
        apply_settings(yaml_config, settings)
    except InputError:
        return False
    return True


class StateKeeper:
    def __init__(self, directory: Path, daemon: Daemon, disk: Disk, latch: Latch | None) -> None:
        self._directory, self._daemon, self._disk = directory, daemon, disk
        self._latch = self._saved_latch = latch
        self._saved_settings = daemon.inbox.changed_settings
        self._saved_soc: float | None = None
        self._saved_s = self._allowance_full_s = -inf

    def __call__(self, tick: Tick) -> None:
        now_s, soc = tick.status.time_s, tick.status.estimate.soc
        self._latch = latch = tick.status.decision.latch
        # Only a save that cleared the latch can make room for this one, so it needs no allowance.
        newly_latched = latch is not None and self._saved_latch is None
        if not newly_latched:
            since_s = now_s - self._saved_s
            due = (
                latch is not self._saved_latch
                or self._daemon.inbox.changed_settings is not self._saved_settings
                or since_s >= (RETRY_S if self._disk.failing else SAVE_PERIOD_S)
                or (
                    soc is not None
                    and (self._saved_soc is None or abs(soc - self._saved_soc) >= SOC_STEP)
                    and self._allowance_full_s < now_s + BURST * REFILL_S / 2
                )
            )
            if not due or self._allowance_full_s > now_s + BURST * REFILL_S:
                return
            self._allowance_full_s = max(self._allowance_full_s, now_s) + REFILL_S
        self._saved_s, self._saved_soc = now_s, soc
        self.save()

    def save(self) -> None:
        daemon = self._daemon
        self._saved_latch, self._saved_settings = self._latch, daemon.inbox.changed_settings
        identity = PackIdentity.of(daemon.inbox.config.pack)
        parts = identity, self._latch, self._saved_settings, daemon.estimator.memory()
        self._disk.submit_latest(partial(self._write, *parts))

    def _write(
        self,
        pack: PackIdentity,
        latch: Latch | None,
        settings: dict[str, float],
        memory: EstimatorMemory,
    ) -> None:
        estimator = msgspec.Raw(msgspec.json.encode(memory))
        state = StoredState(pack=pack, latch=latch, settings=settings, estimator=estimator)
        write_state(self._directory, state)
