"""pmctl is in no registry, so an install command that gave its name would fetch a stranger's package."""

import re
import tomllib

import pytest

from support import HERE

ROOT = HERE.parent
BY_NAME = re.compile(
    r"""\bpmctl\[|\b(?:pip3?|pipx|uv)\b[^\n`]* (?:install|add) (?:-\S+ )*["']?pmctl\b(?! ?@|/)"""
)


def texts():
    folders = ("benchmarks", "config", "docs", "examples", "ext", "firmware_bridge", "pmctl")
    files = [each for folder in folders for each in (ROOT / folder).rglob("*")]
    shipped = [each for each in files if each.suffix in (".md", ".py", ".pyx", ".toml")]
    return {each: each.read_text() for each in [ROOT / "README.md", *shipped]}


@pytest.mark.parametrize(
    ("line", "is_by_name"),
    [
        ('pip install "pmctl[mujoco]"', True),
        ("python -m pip install -U pmctl", True),
        ("uv add pmctl", True),
        ('pip install ".[view]"', False),
        ("pip install ./pmctl", False),
    ],
)
def test_the_search_knows_an_install_by_name(line, is_by_name):
    assert bool(BY_NAME.search(line)) == is_by_name


def test_no_page_or_message_installs_pmctl_by_name():
    assert [path for path, text in texts().items() if BY_NAME.search(text)] == []


def test_every_extra_that_is_named_exists():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    named = re.findall(r'(?:require_extra\(\s*"|pip install "\.\[)(\w+)', "".join(texts().values()))
    assert {"mujoco", "view"} <= set(named) <= set(extras)
