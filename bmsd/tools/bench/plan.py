"""What one run of the benchmark measures, and for how long."""

from pathlib import Path

from msgspec import Struct

from bmsd.config.schema import Config

LOAD_S, TICKS = 20, 100_000


class Plan(Struct, frozen=True, kw_only=True):
    config: Config
    """For the rows on the real clock. The others compare fixed presets."""
    checkout: Path | None = None
    """Where the core's twins are, if not beside this package."""
    rounds: int = 5
    idle_s: float = 15.0
    load_s: float = LOAD_S
    serving_s: float = 1.0
    """Of each server, in each round."""
    taped_s: float = 24.0
    """Two of the estimator's surveys of all cells, which are the rarest work of a tick."""
    resident_s: float = 32.0
    """Until the black box's half minute is full."""
    settling_ticks: int = 60_000
    """Until the history's batches and its cache have their full size."""
    ticks: int = TICKS
    replayed_rows: int = 20_000
