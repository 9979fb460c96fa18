"""The docs' examples run, and what they name exists."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

from grasta_video import Settings
from grasta_video.cli import cli
from grasta_video.live.report import LiveReport

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(*names):
    return "".join((ROOT / "docs" / name).read_text("utf-8") for name in names)


@pytest.mark.parametrize(("page", "count"), [("api.md", 4), ("mog2.md", 1), ("recipes.md", 1)])
def test_the_examples_run(monkeypatch, page, count):
    monkeypatch.chdir(ROOT)
    examples, names = re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL), {}
    assert len(examples) == count
    for example in examples:
        exec(example, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_flag_in_the_manual_exists():
    commands = [cli.get_command(None, name) for name in cli.list_commands(None)]
    known = {flag for c in commands for p in c.params for flag in p.opts + p.secondary_opts}
    manual = text_of(
        *(
            f"{n}.md"
            for n in ("commands", "events", "inputs", "live", "masks", "outputs", "pan", "settings")
        )
    )
    manual += text_of("recipes.md", "scan.md")
    manual += re.sub(r"```.*?```", "", text_of("service.md"), flags=re.DOTALL)  # other programs
    assert set(re.findall(r"--[a-z][a-z-]+", manual)) - known == {"--help"}


def test_every_keyword_and_report_key_is_in_the_manual():
    keys = LiveReport(source="", started="").as_dict()
    assert [key for key in keys if f"`{key}`" not in text_of("outputs.md", "live.md")] == []
    assert [one.name for one in fields(Settings) if f"`{one.name}`" not in text_of("api.md")] == []
