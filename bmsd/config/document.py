"""A YAML file as a tree of raw text that remembers where each value was written.

PyYAML's own loading guesses types (`010` is 8, `no` is False, `1e-3` is text) and drops repeated
keys, so only its parser is used here, and the schema decides what each text means.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml
from msgspec import Struct

from bmsd.config.encoding import LEGACY_ENCODING, encoding_of, read_bounded
from bmsd.model.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 50_000
"""Counted with every alias expanded."""

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels."
_ABSENT = ("none", "null", "~")


class Node(Struct):
    value: "str | list[Node] | dict[str, Node]"
    place: str
    """For messages: "pack.yaml:14", or "--set"."""
    folder: Path
    """What a path written here is relative to."""
    quoted: bool = False
    repeats: "list[tuple[str, Node]]" = []
    """A mapping's entries whose key had been used already."""
    unspaced: bool = False
    """Only a comma parts it from the value before it, as the 65 in `[3,65]`."""

    @property
    def absent(self) -> bool:
        return isinstance(self.value, str) and not self.quoted and self.value.lower() in _ABSENT

    def nearest(self, key: str) -> "Node":
        """The node at a dotted key or, where that is not written, the closest one around it."""
        node = self
        for part in key.split("."):
            if isinstance(node.value, dict) and part in node.value:
                node = node.value[part]
            elif isinstance(node.value, list) and part.isdecimal() and int(part) < len(node.value):
                node = node.value[int(part)]
            else:
                break
        return node


def read_document(path: Path) -> Node:
    data = read_bounded(path, MAX_BYTES, "YAML")
    encoding = encoding_of(data)
    text = data.decode(encoding, errors="replace").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 YAML.")
    # A no-break space, as pasted from a web page, looks like a space and is meant as one.
    root = _Builder(str(path), path.absolute().parent, numbered=True).build(
        text.replace("\xa0", " ")
    )
    if root is None:
        raise InputError(f"{path}: is empty.")
    if encoding == LEGACY_ENCODING:
        _refuse_accents(root)
    return root


def document_of(value: object, place: str) -> Node:
    """The document that would be read as these plain dicts, lists and scalars."""
    if isinstance(value, dict):
        entries = {key: document_of(child, place) for key, child in value.items()}
        return Node(entries, place, Path.cwd())
    if isinstance(value, list | tuple):
        return Node([document_of(child, place) for child in value], place, Path.cwd())
    if isinstance(value, str):
        return Node(value, place, Path.cwd(), quoted=True)
    return Node(repr(value).lower(), place, Path.cwd())


def _refuse_accents(node: Node) -> None:
    """An old code page is only a guess: harmless in a comment, but not in a name or a path."""
    if not isinstance(node.value, str):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            _refuse_accents(child)
    elif not node.value.isascii():
        raise InputError(f"{node.place}: has characters of an unknown encoding. Save it as UTF-8.")


def override(root: Node, assignment: str) -> None:
    """Apply one "dotted.key=VALUE", making the sections on the way that are not there yet."""
    key, equals, text = assignment.partition("=")
    parts = re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")
    if not equals or not all(parts) or len(parts) > MAX_DEPTH:
        raise InputError(f"--set {assignment}: write it as dotted.key=VALUE, like pack.cells=16.")
    text = text.strip()
    value = Node(text, "--set", Path.cwd())
    if text.startswith(("[", "{", '"', "'")):
        value = _Builder(f"--set {key}", Path.cwd(), numbered=False).build(text) or value
    node = root
    for depth, part in enumerate(parts):
        section = ".".join(parts[:depth]) or "the file"
        if node.absent or node.value == "":
            node.value, node.place = [] if part == "0" else {}, "--set"
        blank = Node("", "--set", Path.cwd())
        if isinstance(node.value, dict):
            node = node.value.setdefault(part, blank)
        elif isinstance(node.value, str):
            raise InputError(f"--set {key}: {section} is a single value, with no keys inside it.")
        elif part in map(str, range(len(node.value) + 1)):
            if int(part) == len(node.value):
                node.value.append(blank)
            node = node.value[int(part)]
        else:
            raise InputError(
                f"--set {key}: {section} is a list of {len(node.value)}. Positions count from 0, "
                f"and {len(node.value)} adds an entry."
            )
    node.value, node.place, node.folder = value.value, value.place, value.folder
    node.quoted, node.repeats = value.quoted, value.repeats


class _Builder:
    """Builds from the parser's events, so that a file past a limit is refused as it is read."""

    def __init__(self, name: str, folder: Path, *, numbered: bool) -> None:
        self._name, self._folder, self._numbered = name, folder, numbered
        self._anchors: dict[str, Node] = {}
        self._values, self._last_end = 0, -2
        self._events: Iterator[yaml.Event] = iter(())

    def build(self, text: str) -> Node | None:
        root = None
        try:
            self._events = yaml.parse(text, _PARSER)
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    node = self._node(event, depth=0)
                    if node.value != "" and root is not None:
                        raise InputError(f"{node.place}: a second document. Remove the `---`.")
                    root = root if node.value == "" else node
        except yaml.MarkedYAMLError as error:
            raise InputError(self._syntax_message(error, text)) from None
        except (yaml.YAMLError, UnicodeError):
            line = re.split(r"[^\t\n\r -~\xa0-\ud7ff]", text)[0].count("\n") + 1
            raise InputError(f"{self._name}:{line}: has a control character. Remove it.") from None
        return root

    def _syntax_message(self, error: yaml.MarkedYAMLError, text: str) -> str:
        line = error.problem_mark.line if error.problem_mark else 0
        fix = "Check the indentation, the brackets and the space after each colon"
        if error.context_mark and error.context_mark.line != line:
            fix += f", from line {error.context_mark.line + 1} on"
        written = "".join(text.splitlines()[line : line + 1])
        if "\t" in written:
            fix = "Indent with spaces, not tabs"
        elif re.search(r"[\[, ]::", written):
            fix = 'Put an IPv6 address in quotes, as "::1"'
        place = f"{self._name}:{line + 1}" if self._numbered else self._name
        if "nesting" in (error.problem or ""):  # the parser looks ahead, and has a limit of its own
            return f"{place}: {_TOO_DEEP}"
        return f"{place}: is not valid YAML: {error.problem}. {fix}."

    def _count(self, place: str, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: {_TOO_DEEP}")
        if self._values > MAX_VALUES:
            raise InputError(
                f"{place}: has more than the limit of {MAX_VALUES:,} values, counting aliases."
            )

    def _node(self, event: yaml.Event, depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        place = f"{self._name}:{line}" if self._numbered else "--set"
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{place}: no finished anchor &{event.anchor} comes before this.")
            return self._copy(self._anchors[event.anchor], place, depth)
        self._count(place, depth)
        if tag := getattr(event, "tag", None):
            raise InputError(f"{place}: YAML tags ({tag}) are not supported. Write a plain value.")
        node = Node("", place, self._folder)
        if isinstance(event, yaml.ScalarEvent):
            node.value, node.quoted = event.value, bool(event.style)
            if event.start_mark and event.end_mark:
                node.unspaced = event.start_mark.index == self._last_end + 1
                self._last_end = event.end_mark.index
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = list(self._children(depth))
        else:
            node.value = {}
            children = self._children(depth)
            for key, child in zip(children, children, strict=True):
                if not isinstance(key.value, str):
                    raise InputError(f"{key.place}: a key must be a plain name.")
                child.place = key.place
                if node.value.setdefault(key.value, child) is not child:
                    node.repeats.append((key.value, child))
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield self._node(event, depth + 1)

    def _copy(self, node: Node, place: str, depth: int) -> Node:
        """An alias gets nodes of its own, so that `--set` changes only the key that it names."""
        self._count(place, depth)
        value = node.value
        if isinstance(value, list):
            value = [self._copy(item, place, depth + 1) for item in value]
        elif isinstance(value, dict):
            value = {key: self._copy(item, place, depth + 1) for key, item in value.items()}
        return Node(value, place, node.folder, node.quoted)
