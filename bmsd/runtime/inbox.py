"""Holds what peers have sent until the next tick takes it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

from bmsd.config.schema import Config
from bmsd.config.settings import apply_settings, current_settings
from bmsd.model.bus import Clock
from bmsd.model.command import Command, Source
from bmsd.model.measurement import Sample
from bmsd.model.reasons import Reason
from bmsd.model.status import Event

MAX_WAITING = 32


class Inbox:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._clock = clock
        self._commands: dict[Command, None] = {}
        self._events: list[Event] = []
        self.yaml_config = config
        self.changed_settings: dict[str, float] = {}
        """The settings that differ from the YAML's."""
        self.config = config
        """The YAML's config with those settings: what the next tick decides by."""
        self.settings = current_settings(config)
        self.reports: dict[str, Sample] = {}
        self.counts: Counter[str] = Counter()
        self.warnings: tuple[Reason, ...] = ()

    def submit(self, command: Command) -> None:
        # Only the latest of each is kept, so a flood neither grows nor crowds out a disconnect.
        self._commands.pop(command, None)
        self._commands[command] = None

    def change_settings(self, changes: Mapping[str, float], source: Source) -> None:
        before = self.settings
        self.reconfigure(self.yaml_config, {**self.changed_settings, **changes})
        for name, value in self.settings.items():
            if value != before[name]:
                self.note("setting", f"{name}: {before[name]:g} to {value:g}, by {source}")

    def reconfigure(self, yaml_config: Config, changed_settings: Mapping[str, float]) -> None:
        """Takes both, or raises InputError and changes nothing."""
        config = apply_settings(yaml_config, changed_settings) if changed_settings else yaml_config
        in_yaml, settings = current_settings(yaml_config), current_settings(config)
        self.yaml_config, self.config, self.settings = yaml_config, config, settings
        self.changed_settings = {
            name: value for name, value in settings.items() if value != in_yaml[name]
        }

    def report(self, name: Literal["current_a", "load_v"], value: float) -> None:
        self.reports[name] = Sample(self._clock.now_s(), value)

    def count(self, counter: Literal["rejected_commands", "can_dropped"]) -> None:
        self.counts[counter] += 1

    def warn(self, reason: Reason, active: bool) -> None:
        if active != (reason in self.warnings):
            others = tuple(warning for warning in self.warnings if warning is not reason)
            self.warnings = (*others, reason) if active else others

    def note(self, kind: Literal["start", "setting", "warning"], text: str) -> None:
        """Adds an event to the next tick's."""
        if len(self._events) < MAX_WAITING:
            self._events.append(Event(self._clock.now_s(), kind, text))

    def take(self) -> tuple[tuple[Command, ...], Sequence[Event]]:
        if not (self._commands or self._events):
            return (), ()
        commands, events = tuple(self._commands), self._events
        self._commands, self._events = {}, []
        return commands, events
