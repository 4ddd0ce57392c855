"""Every trial that a config calls for, and the run of them all."""

from collections.abc import Iterable

from bmsd.config.schema import Config
from bmsd.tools.verify import currents, host, levels, modes, sensing, switching
from bmsd.tools.verify.bounds import Bounds
from bmsd.tools.verify.trial import START, Result, Trial, not_shown, run_trial

_PHASE_STEP = 7
"""A prime, so that successive trials begin at scattered points of the monitor's cycle."""


def plan(config: Config) -> list[Trial | Result]:
    """What cannot be provoked is a result already."""
    return [
        *switching.start_trials(config),
        *levels.trials(config),
        *currents.trials(config),
        *sensing.trials(config),
        *switching.trials(config),
        *host.trials(config),
        *modes.trials(config),
    ]


def run_plan(config: Config, planned: Iterable[Trial | Result]) -> list[Result]:
    """A passed check that several trials begin with is reported once, with its slowest reaction."""
    cycle_ticks = round(Bounds.of(config).scan_s / config.loop.period_s) + 1
    results: list[Result] = []
    openings: dict[tuple[str, ...], int] = {}
    for number, item in enumerate(planned):
        if isinstance(item, Result):
            results.append(item)
            continue
        story: tuple[str, ...] = (item.subject,)
        for result in run_trial(config, item, phase=number * _PHASE_STEP % cycle_ticks):
            story += (result.stimulus, result.expected, result.verdict)
            position = openings.setdefault(story, len(results))
            if position == len(results):
                results.append(result)
            elif (result.reaction_s or 0) > (results[position].reaction_s or 0):
                results[position] = result
            if (result.stimulus, result.verdict) == (START, "FAIL"):
                why = "nothing can be provoked on a pack that does not start"
                return [*results, not_shown("all the rest", "every check", why)]
    return results
