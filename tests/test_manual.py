"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import pmctl
from pmctl._cli.parser import build_parser
from support import HERE

README, DOCS = HERE.parent / "README.md", HERE.parent / "docs"
PAGES = [README, HERE.parent / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


def examples(language):
    return [
        pytest.param(code, id=page.name)
        for page in PAGES
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]


def links(page):
    """The file and the anchor of each link within the repository."""
    prose = re.sub(r"```.*?```|\$\$.*?\$\$", "", page.read_text(), flags=re.DOTALL)
    found = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', prose)
    return [((page.parent / file if file else page).resolve(), anchor) for file, anchor in found]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(code, monkeypatch):
    monkeypatch.setattr(pmctl, "connect", partial(pmctl.connect, fast=True))
    (rig_file,) = (each.values[0] for each in examples("toml") if each.id == "README.md")
    Path("my-delta.toml").write_text(rig_file)
    names = {}
    exec(code, names)
    if "test_it_arrives" in names:
        with pmctl.connect("delta") as names["robot"]:
            names["test_it_arrives"](names["robot"])
    if "robot" in names:
        assert names["robot"].summary["state"] == ("stopped" if "robot.abort" in code else "done")


@pytest.mark.parametrize("language", ["toml", "csv"])
def test_motion_examples_pass_preflight(language):
    (text,) = (each.values[0] for each in examples(language) if each.id == "motions.md")
    Path(f"motion.{language}").write_text(text)
    assert pmctl.check("delta", f"motion.{language}")["ok"]


def test_the_relative_table_passes_preflight():
    (text,) = (each.values[0] for each in examples("csv") if each.id == "tables.md")
    Path("waves.csv").write_text(text)
    assert pmctl.check("stewart", pmctl.load_motion("stewart", "waves.csv", relative=True))["ok"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("index", [README, DOCS / "README.md"], ids=["readme", "manual"])
def test_the_index_lists_every_page(index):
    assert {page.resolve() for page in DOCS.glob("*/*.md")} <= {target for target, _ in links(index)}


@pytest.mark.parametrize("template", ["linear-delta", "hexa"])
def test_the_tutorial_leads_to_a_tuned_run(template):
    blocks = [each.values[0] for each in examples("sh") if each.id == "first-rig.md"]
    script = f'pmctl() {{ "{sys.executable}" -m pmctl "$@"; }}\n' + "".join(blocks).replace(
        "linear-delta", template
    )
    Path("tutorial.sh").write_text(script)
    result = subprocess.run(["bash", "-e", "tutorial.sh"], input="y\n", capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "agree" in result.stdout

    first, tuned, fast = (pmctl.read_log(f"{name}.mcap").summary for name in ("first", "tuned", "fast"))
    assert tuned["tracking_rms"] < first["tracking_rms"] / 5
    assert fast["cycles"] < tuned["cycles"]
    assert "fast.mcap" in Path("report.html").read_text()


def test_the_reference_lists_every_option_and_public_name():
    text = (DOCS / "reference/commands.md").read_text()
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        (row,) = re.findall(rf"^\| \[`{name}`\].*", text, re.MULTILINE)
        options = {each for each in command._option_string_actions if each.startswith("--")}
        assert set(re.findall(r"`(--[\w-]+)`", row)) == options - {"--help", "--json", "--set"}
    assert [name for name in pmctl.__all__ if f"`{name}`" not in text] == []
