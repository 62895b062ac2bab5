"""Absurd keys are refused before they cost anything, and users' text cannot steer the terminal."""

import tomllib
from pathlib import Path

import pytest

import pmctl
from pmctl._cli.console import console, table
from pmctl._cli.main import main
from pmctl._files import toml

DEEP = ".".join("a" * 20_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{DEEP} = 1", "line 2: a key has over 32 dotted parts"),
        (f"[{DEEP}]", "line 2: a key has over 32"),
        (f"x = {{ {DEEP} = 1 }}", "line 2: a key has over 32"),
        ("\"a\" . 'b' . " * 9000 + "c = 1", "line 2: a key has over 32"),
        ("\N{LEFT DOUBLE QUOTATION MARK}a\N{RIGHT DOUBLE QUOTATION MARK}." * 9000 + "c = 1", "over 32"),
        ("a" * 40_000 + " = 1", "has over 200 characters"),
        ("x = " + "{ a = " * 200 + "1" + " }" * 200, "nest too deeply"),
        ("x = " + "[" * 9000, "nest too deeply"),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("load", [pmctl.load_rig, lambda path: pmctl.load_motion("delta", path)])
def test_absurd_keys_are_refused(load, text, message):
    Path("a.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
    with pytest.raises(pmctl.InputError, match=message) as caught:
        load("a.toml")
    assert len(str(caught.value)) < 200


def test_dots_in_text_and_comments_are_no_key():
    dots = DEEP[:200]
    text = f'# {dots}\na = "{dots}"\nb = \'\'\'\n"{dots}\'\'\'\nc = """\\"\n{dots}""""\nd = [{"1.5, " * 99}]'
    assert toml.loads(text) == tomllib.loads(text)


def test_absurd_overrides_are_refused(capsys):
    with pytest.raises(pmctl.InputError, match="too long"):
        pmctl.load_rig("delta", {DEEP: 1})
    with pytest.raises(SystemExit):
        main(["check", "delta", "--set", f"home={{ {DEEP} = 1 }}"])
    assert "over 32 dotted parts" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    ['"\\u001b[2J" = 1', 'start."\\u009b2J" = 1', 'segments = [{ type = "waypoints", file = "\\u001b" }]'],
)
def test_control_characters_in_a_file_are_shown_as_text(line, capsys):
    hold = 'segments = [{ type = "hold", duration = "1 s" }]' * ("segments" not in line)
    Path("a.toml").write_text(f"format = 1\n{line}\n{hold}")
    assert main(["check", "delta", "a.toml"]) == 2
    shown = capsys.readouterr().err.strip()
    assert shown.isprintable()
    assert "\\x" in shown


def test_control_characters_in_names_are_shown_as_text(capsys):
    listing = table("\x1b[2J")
    listing.add_row("\x1b]0;title\x07")
    console().print("\x1b[31m", listing)
    shown = capsys.readouterr().out
    assert "\x1b" not in shown
    assert shown.count("\\x1b") == 3
