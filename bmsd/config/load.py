"""A preset or a YAML file, with its overrides, into a checked `Config`."""

import os.path
from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct, to_builtins

from bmsd.config.checks import problems, problems_so_far
from bmsd.config.document import Node, document_of, override, read_document
from bmsd.config.problem import Problem
from bmsd.config.reader import convert, convert_partly, located, refuse, resolved
from bmsd.config.scalars import closest
from bmsd.config.schema import Config
from bmsd.config.shipped import shipped
from bmsd.model.errors import InputError


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("config").glob("*.yaml"))}


def config_path(source: str | Path) -> Path:
    """A preset's name always means the preset; `./NAME` reaches a file of that name."""
    known = presets()
    if isinstance(source, str) and source in known:
        return known[source]
    if not os.path.exists(source):  # noqa: PTH110 (Path.exists can raise)
        close = closest(str(source), known)
        fix = f"Did you mean {close}?" if close else f"The presets are {', '.join(known)}."
        raise InputError(f"{source}: is neither a preset nor a file that can be reached. {fix}")
    return Path(source)


class Checked(Struct, frozen=True):
    config: Config
    notices: tuple[str, ...]
    document: Node

    def including(self, found: Sequence[Problem]) -> "Checked":
        """Adds what a further check found. Raises `InputError` if any of it is fatal."""
        refuse(located(self.document, problem) for problem in found if problem.fatal)
        notices = (located(self.document, problem) for problem in found)
        return Checked(self.config, (*self.notices, *notices), self.document)


def load_config(source: str | Path, overrides: Sequence[str] = ()) -> Config:
    """Raises `InputError` with all that is wrong. Each override is "dotted.key=VALUE"."""
    return load_checked(source, overrides).config


def load_checked(source: str | Path, overrides: Sequence[str] = ()) -> Checked:
    root = read_document(config_path(source))
    for assignment in overrides:
        override(root, assignment)
    model = root.nearest("pack.cell_model")
    if isinstance(model.value, str) and (Path(model.value).suffix or "/" in model.value):
        model.value = resolved(model)
    config, errors = convert_partly(root, Config)
    found = problems_so_far(config) if errors else problems(config)
    errors += [located(root, problem) for problem in found if problem.fatal]
    if overrides and not all(error.startswith("--set") for error in errors):
        # A line of the file may be wrong only beside a value that is not in the file.
        errors.append(f"This is with --set {' --set '.join(overrides)}")
    refuse(errors)
    return Checked(config, (), root).including(found)


def with_overrides(config: Config, overrides: Sequence[str], name: str) -> Config:
    """For a config that was stored, perhaps on another machine: only new problems refuse it."""
    root = document_of(to_builtins(config), name)
    for assignment in overrides:
        override(root, assignment)
    changed, known = convert(root, Config), set(problems(config))
    refuse(located(root, new) for new in problems(changed) if new.fatal and new not in known)
    return changed
