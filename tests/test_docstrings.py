"""Every public name is documented, and is in the API reference."""

import re

import griffe
import pytest

import pmctl
from api_extension import ROOT, InstalledLayout, public_objects


@pytest.fixture(scope="module")
def public():
    extensions = griffe.load_extensions(InstalledLayout)
    package = griffe.load("pmctl", search_paths=[ROOT], allow_inspection=False, extensions=extensions)
    return {each.path: each for each in public_objects(package)}


def text_of(each):
    return each.docstring.value if each.docstring else ""


def test_every_public_name_has_a_docstring(public):
    assert [path for path, each in public.items() if not text_of(each)] == []


def is_described(argument, function):
    """An argument that several functions share may be described once, by their class or module."""
    text = f"{text_of(function)}\n{text_of(function.parent)}"
    return argument in ("self", "cls") or re.search(rf"`{argument}\b|^ +{argument}:", text, re.MULTILINE)


def test_every_argument_is_described(public):
    arguments = [(arg.name, each) for each in public.values() if each.is_function for arg in each.parameters]
    assert [f"{each.path}: {name}" for name, each in arguments if not is_described(name, each)] == []


def test_no_name_that_python_shows_is_overlooked(public):
    """The docstrings are read from the source and the stubs. Compare that with the imported objects."""
    rig = pmctl.load_rig("delta")
    shown = {f"pmctl.{name}" for name in pmctl.__all__}
    for each in (rig, rig.mechanism, rig.demo, rig.actuators[0]):
        shown |= {f"pmctl.{type(each).__name__}.{name}" for name in dir(each) if not name.startswith("_")}
    assert shown - set(public) <= {"pmctl.__version__"}


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference" / "api.md").read_text()
    assert sorted(re.findall(r"^::: pmctl\.(\w+)$", page, re.MULTILINE)) == sorted(pmctl.__all__)
