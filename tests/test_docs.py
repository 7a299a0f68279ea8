import re
import runpy
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def pages_in(nav):
    if isinstance(nav, str):
        return [nav]
    return [page for entry in (nav.values() if isinstance(nav, dict) else nav) for page in pages_in(entry)]


def test_the_nav_lists_every_page_once():
    nav = yaml.safe_load((ROOT / "mkdocs.yml").read_text())["nav"]
    assert sorted(pages_in(nav)) == sorted(page.name for page in PAGES[1:])


def test_the_home_page_leads_to_every_page():
    linked = re.findall(r"\]\(([\w-]+\.md)", prose(ROOT / "docs/index.md"))
    assert {page.name for page in PAGES[1:]} - set(linked) == {"index.md"}


@pytest.mark.parametrize("name", ["commands.md", "settings.md"])
def test_the_reference_is_what_the_code_gives(name):
    write = runpy.run_path(str(ROOT / "tools/write_reference.py"))["PAGES"][name]
    committed = (ROOT / "docs" / name).read_text(encoding="utf-8")
    assert committed.splitlines() == write().splitlines(), "run 'make reference'"


def test_the_safety_table_names_tests_that_exist():
    named = re.findall(r"`(\S+\.py)::(\w+)`", (ROOT / "docs/safety.md").read_text())
    assert named
    assert [name for path, name in named if f"def {name}(" not in (ROOT / "tests" / path).read_text()] == []
