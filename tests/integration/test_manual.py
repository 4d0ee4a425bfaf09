"""The manual's commands, site files and links, and the examples in --help."""

import re
import shlex
from pathlib import Path

import pytest
import typer
from ruamel.yaml import YAML

from controller import cli as controller_cli
from controller.sites.site import parse_site
from sensor_sim import cli as simulator_cli
from tests.support.commands import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {
    "motewatch": typer.main.get_command(controller_cli.app),
    "motewatch-sim": typer.main.get_command(simulator_cli.app),
}
COMMAND = r"(motewatch(?:-sim)? [a-z][^`#|>&\n]*)"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def parse(line):
    """As far as the command line goes before it starts work."""
    program, name, *arguments = shlex.split(line)
    PROGRAMS[program].commands[name].make_context(name, arguments)


@each_page
def test_commands_in_the_manual_are_accepted(page):
    for block in blocks(page, "sh"):
        for line in re.findall(rf"^(?:\w+=\S+ )*{COMMAND}", block.replace("\\\n", " "), re.M):
            parse(line)
    # In running text a command may be cut short, or have placeholders.
    for line in re.findall(rf"`{COMMAND}`", prose(page).replace("\n", " ")):
        program, name, *arguments = line.split()
        flags = {flag for option in PROGRAMS[program].commands[name].params for flag in option.opts}
        assert {word for word in arguments if word.startswith("--")} <= flags | {"--help"}, line


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_command_has_examples_that_are_accepted(program):
    for name, command in PROGRAMS[program].commands.items():
        examples = re.findall(
            rf"^ +(?:\w+=\S+ )*{COMMAND}", command.help.replace("\\\n", " "), re.M
        )
        assert examples, name
        for line in examples:
            parse(line)


def test_whole_site_files_in_the_manual_load():
    whole = [
        block
        for page in PAGES
        for block in blocks(page, "yaml")
        if {"id", "space", "motes"} <= set(YAML(typ="base").load(block))
    ]
    assert len(whole) >= 4
    for block in whole:
        assert parse_site(block, Path("example.yaml")).setup.motes


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
