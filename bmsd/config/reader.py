"""Reads YAML into a schema of structs, tuples and scalars, and reports all that is wrong."""

import os.path
from collections.abc import Iterable
from itertools import pairwise
from math import nan
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

from msgspec import inspect

from bmsd.config.document import Node, read_document
from bmsd.config.problem import Problem
from bmsd.config.scalars import BadValue, closest, scalar
from bmsd.model.errors import InputError

T = TypeVar("T")

_MAX_SHOWN = 50


class NotRead(Exception):
    """A check used a value that could not be read."""


class _Unread:
    """Stands for a value with an error, so that the rest of the file can still be checked."""

    def _refuse(self, *_: object) -> NoReturn:
        raise NotRead

    __bool__ = __eq__ = __format__ = __getattr__ = __hash__ = __iter__ = __repr__ = _refuse


UNREAD: Any = _Unread()


def read_yaml(path: Path, schema: type[T]) -> T:
    return convert(read_document(path), schema)


def convert(root: Node, schema: type[T]) -> T:
    value, errors = convert_partly(root, schema)
    refuse(errors)
    return value


def convert_partly(root: Node, schema: type[T]) -> tuple[T, list[str]]:
    """With errors, the value is partial: NaN stands for a bad number, `UNREAD` for the rest."""
    walk = _Walk()
    return walk.value(root, inspect.type_info(schema), ""), walk.errors


def located(root: Node, problem: Problem) -> str:
    """A problem that a later check found, with the file and line of its key."""
    return f"{root.nearest(problem.key).place}: {problem.key}: {problem.message}"


def refuse(errors: Iterable[str]) -> None:
    """Raise `InputError` with one error a line, if there are any."""
    lines = list(dict.fromkeys(errors))
    if len(lines) > _MAX_SHOWN:
        lines[_MAX_SHOWN:] = [f"… and {len(lines) - _MAX_SHOWN} more."]
    if lines:
        raise InputError("\n".join(lines))


def resolved(node: Node) -> str:
    """The absolute path that a node names."""
    return os.path.normpath(node.folder / os.path.expanduser(str(node.value)))  # noqa: PTH111


def _inside(key: str, part: object) -> str:
    name = str(part)
    name = name if name.isprintable() and len(name) <= 60 else repr(name[:60])
    return f"{key}.{name}" if key else name


def _shape(kind: inspect.Type) -> type:
    if isinstance(kind, inspect.StructType):
        return dict
    return list if isinstance(kind, inspect.VarTupleType | inspect.TupleType) else str


def _decimal_commas(items: list[Node]) -> bool:
    """`[3,65, 3,70]` has them; `[3,65,3,70]` and `[3, 65]` may well be meant as written."""
    return not all(item.unspaced for item in items[1:]) and any(
        item.unspaced and f"{before.value}{item.value}".lstrip("-").isdecimal()
        for before, item in pairwise(items)
    )


def _expected(kind: inspect.Type) -> str:
    match kind:
        case inspect.UnionType():
            return ", or ".join(dict.fromkeys(_expected(member) for member in kind.types))
        case inspect.NoneType():
            return "`none` to go without"
        case inspect.StructType():
            names = [f.name for f in kind.fields if f.required]
            names = names or [f"{f.name}, …" for f in kind.fields[:1]]
            return f"a section with the keys {', '.join(names)}"
        case inspect.LiteralType():
            return f"one of {', '.join(map(str, kind.values))}"
        case inspect.BoolType():
            return "true or false"
        case inspect.IntType() | inspect.FloatType():
            return "a number"
    return "a list in [brackets]" if _shape(kind) is list else "a value"


class _Walk:
    def __init__(self) -> None:
        self.errors: list[str] = []

    def _fail(self, node: Node, key: str, message: str) -> Any:
        self.errors.append(f"{node.place}: {key}: {message}" if key else f"{node.place}: {message}")
        return UNREAD

    def value(self, node: Node, kind: inspect.Type, key: str) -> Any:
        for name, repeat in node.repeats:
            first = cast(dict[str, Node], node.value)[name].place.rpartition(":")[2]
            where = f" (first on line {first})" if first.isdecimal() else ""
            self._fail(repeat, _inside(key, name), f"is written twice{where}. Remove one.")
        if node.value == "" and not node.quoted:
            return self._fail(node, key, f"has no value. Write {_expected(kind)}.")
        members = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
        present = [member for member in members if not isinstance(member, inspect.NoneType)]
        if node.absent:
            if len(present) < len(members):
                return None
            if not any(node.value in getattr(member, "values", ()) for member in present):
                return self._fail(node, key, f"cannot be {node.value}. Write {_expected(kind)}.")
        fitting = next((m for m in present if isinstance(node.value, _shape(m))), None)
        if fitting is None:
            fix = f"Write {_expected(kind)}."
            if isinstance(node.value, str) and ":" in node.value:
                fix += " A colon needs a space after it."
            found = {str: "a single value", list: "a list", dict: "a section"}[type(node.value)]
            return self._fail(node, key, f"is {found}. {fix}")
        if isinstance(node.value, str):
            return self._scalar(node, node.value, fitting, key)
        if isinstance(node.value, list):
            return self._list(node, node.value, fitting, key)
        return self._struct(node, node.value, cast(inspect.StructType, fitting), key)

    def _scalar(self, node: Node, text: str, kind: inspect.Type, key: str) -> Any:
        is_path = False
        if isinstance(kind, inspect.Metadata):
            is_path, kind = "path" in (kind.extra or {}), kind.type
        try:
            value = scalar(text, kind, key)
        except BadValue as error:
            return self._fail(node, key, str(error))
        return resolved(node) if is_path else value

    def _list(self, node: Node, items: list[Node], kind: Any, key: str) -> Any:
        if isinstance(kind, inspect.TupleType):
            kinds = kind.item_types
            least = most = len(kinds)
        else:
            kinds = (kind.item_type,) * len(items)
            least, most = kind.min_length or 0, kind.max_length or len(items)
        if kinds and isinstance(kinds[0], inspect.FloatType) and _decimal_commas(items):
            return self._fail(
                node, key, "has a decimal comma. Write 3.65, and a space after commas."
            )
        if not least <= len(items) <= most:
            count = f"at least {least}" if len(items) < least else f"at most {most}"
            return self._fail(node, key, f"has {len(items)} entries. Write {count}.")
        errors_before = len(self.errors)
        values = [
            self.value(item, item_kind, _inside(key, position))
            for position, (item, item_kind) in enumerate(zip(items, kinds, strict=True))
        ]
        return tuple(values) if len(self.errors) == errors_before else UNREAD

    def _struct(
        self, node: Node, entries: dict[str, Node], kind: inspect.StructType, key: str
    ) -> Any:
        errors_before = len(self.errors)
        fields = {field.name: field for field in kind.fields}
        unused = [name for name in fields if name not in entries]
        values = {}
        for name, child in entries.items():
            inner = _inside(key, name)
            if name in fields:
                values[name] = self.value(child, fields[name].type, inner)
            elif name == "<<":
                self._fail(child, inner, "merges are not supported. Write the keys out.")
            elif name.isdecimal() and child.value == "":
                # `{stop_v: 3,65}` reads as stop_v: 3, and a key 65.
                whole = next(reversed(values), "")
                fix = f"has a decimal comma before {name[:20]}. Write a point."
                self._fail(child, _inside(key, whole), fix)
                values |= {whole: UNREAD} if whole else {}
            elif len(self.errors) <= _MAX_SHOWN and (meant := closest(name, unused)):
                unused.remove(meant)
                values[meant] = UNREAD
                self._fail(child, inner, f"is not a known key. Did you mean {meant}?")
            else:
                self._fail(child, inner, f"is not a known key. Use one of: {', '.join(fields)}.")
        for name in unused:
            if fields[name].required:
                fix = f"Add it, as {_expected(fields[name].type)}."
                values[name] = self._fail(node, _inside(key, name), f"is missing. {fix}")
        if len(self.errors) > errors_before:
            if hasattr(kind.cls, "__post_init__"):
                return UNREAD
            for field in kind.fields:
                if values.get(field.name) is UNREAD and isinstance(field.type, inspect.FloatType):
                    values[field.name] = nan
        try:
            return kind.cls(**values)
        except ValueError as error:  # from the schema's own __post_init__
            return self._fail(node, key, str(error))
