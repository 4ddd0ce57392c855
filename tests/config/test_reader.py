from typing import Annotated, Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import Meta, Struct

from bmsd.config.reader import read_yaml
from bmsd.model.errors import InputError


class Load(Struct):
    current_a: float


class Sample(Struct):
    level_v: float = 0.0
    count: Annotated[int, Meta(ge=0)] = 0
    name: str = ""
    on: bool = False
    parity: Literal["even", "none"] = "even"
    maybe: float | None = 1.0
    values: tuple[float, ...] = ()
    steps: tuple[Load, ...] = ()


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "a.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_yaml(path, Sample)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("level_v: 1e-3", Sample(level_v=0.001)),
        ("level_v: -.5", Sample(level_v=-0.5)),
        ("count: 0x20", Sample(count=32)),
        ("count: 1_000", Sample(count=1000)),
        ("name: 17", Sample(name="17")),
        ("name: 3.10", Sample(name="3.10")),
        ("name: no", Sample(name="no")),
        ("name: 2024-13-45", Sample(name="2024-13-45")),
        ("name: 'none'", Sample(name="none")),
        ("on: yes", Sample(on=True)),
        ("parity: none", Sample(parity="none")),
        ("maybe: none", Sample(maybe=None)),
        ("maybe: null", Sample(maybe=None)),
        ("steps: [{current_a: 2}]", Sample(steps=(Load(2.0),))),
        ("level_v: &v 3.6\nmaybe: *v", Sample(level_v=3.6, maybe=3.6)),
        ("---\nlevel_v:\xa03\n...\n", Sample(level_v=3)),
    ],
)
def test_the_schema_decides_what_a_text_means(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("count: 1\ncount: 2", r"a.yaml:2: count: is written twice \(first on line 1\)"),
        ("\nlevl_v: 1", "a.yaml:2: levl_v: is not a known key. Did you mean level_v"),
        ("level_v: 3,65", r"Write decimals with a point \(3.65\)"),
        ("{level_v: 3,65}", "level_v: has a decimal comma"),
        ("values: [3,65, 4,1]", "decimal comma"),
        ("level_v: 3.65 V", "number alone, in volts"),
        ("level_v: .nan", "not a finite number"),
        ("level_v: 1e999", "not a finite number"),
        ("level_v: true", "not a finite number"),
        ("count: 010", "leading zero"),
        ("count: 1:30", "not a finite number"),
        ("count: 0x_", "not a finite number"),
        ("count: " + "9" * 5000, "not a finite number"),
        ("count: 1.5", "whole number"),
        ("count: -1", "at least 0"),
        ("maybe:", "has no value. Write a number, or `none`"),
        ("level_v: none", "cannot be none"),
        ("on: 1", "true or false"),
        ("parity: evn", "Did you mean even"),
        ("steps: [{}]", "steps.0.current_a: is missing"),
        ("count:3", "colon needs a space"),
        ("<<: {count: 1}", "merges are not supported"),
        ("name: !!python/name:os.system x", "tags"),
        ("values: &a [*a]", "no finished anchor"),
        ("count: 1\n---\ncount: 2", "second document"),
        ("values:\n\t- 1", "spaces, not tabs"),
        ("values: [127.0.0.1, ::1]", "IPv6 address in quotes"),
        ("count: 1\nname: a\x07", "a.yaml:2: has a control character"),
        ("name: é".encode("cp1252") + b"\n", "Save it as UTF-8"),
        (b"\x89PNG\0\0\0\x01\x02", "not a text file"),
        ("# nothing", "is empty"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_what_yaml_would_misread_is_refused_with_the_fix(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_as_windows_saves_it_reads_like_a_clean_one(read, encoding, newline):
    text = newline.join(["# at 25 °C", "level_v: 3.65", "count: 2", ""])
    assert read(text.encode(encoding)) == Sample(level_v=3.65, count=2)


def test_size_nesting_and_aliases_have_limits(read):
    bomb = "a0: &a0 [1, 1]\n" + "".join(
        f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)
    )
    for text, limit in (("#" * 1_000_001, "bytes"), ("[" * 9000, "levels"), (bomb, "values")):
        with pytest.raises(InputError, match=f"limit of .* {limit}"):
            read(text)


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*Sample.__struct_fields__, *"[]{}:,-\n&*!'?1x ", ": "])))
def test_any_text_gives_a_value_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text("".join(pieces))
    try:
        assert isinstance(read_yaml(path, Sample), Sample)
    except InputError as error:
        assert str(error).startswith(str(path))
