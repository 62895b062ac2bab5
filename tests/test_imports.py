"""Imports run one way, `cimport` included. docs/explanation/architecture.md explains the layers."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"pmctl": "pmctl", "ext": "pmctl._ext", "firmware_bridge": "pmctl._bridge"}

# From the bottom up. A package may import only from the lines above its own.
LAYERS = """
    _catalogue _errors _pickles _sizes _version law
    _arrays _ext _extras
    _ext.math _ext.realtime _files
    _bridge _ext.model
    _ext.cycle _ext.sim
    _ext.safety
    _ext.control
    _ext.loop _linkage _motion
    _rig
    _log _plan _sim
    _analysis _fit _report _run
    _bench _view analysis drives motions papers
    _doctor _reproduce _testing
    __init__ testing
    _cli _pytest_plugin
    __main__
"""
RANKS = {name: rank for rank, line in enumerate(LAYERS.splitlines()) for name in line.split()}


def package_of(name):
    first, *rest = name.split(".")[1:] or ["__init__"]
    if first == "_ext" and rest and rest != ["__init__"]:
        return f"_ext.{rest[0]}"
    return first


def imported_names(source):
    """Also those that are imported inside a function, or only for type checking."""
    for module, names in re.findall(r"(?m)^ *from (pmctl\b\S*|\.\S*) c?import (\([^)]*\)|.*)", source):
        assert not module.startswith("."), "use absolute imports"
        for name in re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", names)):
            is_package = package_of(f"{module}.{name}") in RANKS
            yield module if module == "pmctl" and not is_package else f"{module}.{name}"
    yield from re.findall(r"(?m)^ *c?import (pmctl\b[\w.]*)", source)


def upward_imports(module, source):
    own = package_of(module)
    others = set(map(package_of, imported_names(source))) - {own}
    assert not {own, *others} - RANKS.keys(), f"{module}: give each new package a place in LAYERS"
    return sorted(other for other in others if RANKS[other] >= RANKS[own])


def test_every_module_imports_only_from_lower_layers():
    found = {}
    for folder, package in FOLDERS.items():
        paths = [path for kind in ("py", "pyi", "pyx", "pxd") for path in (ROOT / folder).rglob(f"*.{kind}")]
        assert paths
        for path in paths:
            module = ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts])
            if upward := upward_imports(module, path.read_text()):
                found[str(path.relative_to(ROOT))] = upward
    assert not found


@pytest.mark.parametrize(
    ("line", "package"),
    [
        ("from pmctl._bridge.axes cimport MAX_AXES", "_bridge"),
        ("cimport pmctl._ext.cycle as logged", "_ext.cycle"),
        ("    from pmctl._ext import (\n        math,\n        control,\n    )", "_ext.control"),
        ("from pmctl import load_rig", "__init__"),
    ],
)
def test_an_upward_import_is_found(line, package):
    assert upward_imports("pmctl._ext.model.module", line) == [package]
