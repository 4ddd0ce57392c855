"""The manual points only at what exists, and leaves out no command or key."""

import re

import msgspec.inspect

from bmsd.cli.main import COMMANDS
from bmsd.config.schema import Config
from tests.shared import ROOT

README = ROOT / "README.md"
PAGES = {path: path.read_text("utf-8") for path in (README, *ROOT.glob("docs/**/*.md"))}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", PAGES[page])


def links(page):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def keys(kind):
    for field in getattr(kind, "fields", ()):
        yield field.name
        yield from keys(field.type)
    inner = (*getattr(kind, "types", ()), *getattr(kind, "item_types", ()))
    for each in filter(None, (*inner, getattr(kind, "item_type", None))):
        yield from keys(each)


def test_every_link_and_anchor_resolves():
    broken = [
        f"{page.name}: {path}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(PAGES) - {path for path, _ in links(README)} == {README}


def test_the_manual_names_every_command_and_no_other():
    text = "\n".join(PAGES.values())
    named = re.findall(r"`bmsd ([a-z][a-z-]+)", text)
    for block in re.findall(r"(?ms)^```(?:sh|console)$(.*?)^```", text):
        named += re.findall(r"(?m)^(?:\$ )?bmsd ([a-z][a-z-]+)", block)
    assert set(named) == set(COMMANDS)


def test_every_key_is_on_the_configuration_page_or_one_that_it_links_to():
    page = ROOT / "docs/configuration.md"
    text = "\n".join(PAGES.get(path, "") for path in {page, *dict(links(page))})
    named = set(re.findall(r"(?<=[`.])\w+(?=[`.])|\w+(?=:)", text))
    assert set(keys(msgspec.inspect.type_info(Config))) - named == set()
