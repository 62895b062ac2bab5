"""The manual's examples run, and its links lead somewhere."""

import re
from functools import partial
from pathlib import Path

import pytest

import pmctl
from support import HERE

PAGES = [HERE.parent / "README.md", *sorted((HERE.parent / "docs").glob("*.md"))]


def examples(language):
    return [
        pytest.param(code, id=page.name)
        for page in PAGES
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(code, monkeypatch):
    monkeypatch.setattr(pmctl, "connect", partial(pmctl.connect, fast=True))
    names = {}
    exec(code, names)
    if "test_it_arrives" in names:
        with pmctl.connect("delta") as names["robot"]:
            names["test_it_arrives"](names["robot"])
    assert "robot" not in names or names["robot"].summary["state"] == "done"


@pytest.mark.parametrize("language", ["toml", "csv"])
def test_motion_examples_pass_preflight(language):
    (text,) = (each.values[0] for each in examples(language) if each.id == "motions.md")
    Path(f"motion.{language}").write_text(text)
    assert pmctl.check("delta", f"motion.{language}")["ok"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
