"""A Griffe extension that lets the API reference see pmctl as it is installed.

Griffe reads the source without importing it. So it would miss the folders that install under another name,
and the docstrings of compiled classes, whose stubs hold only the signatures.
"""

import pkgutil
import tomllib
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]


class InstalledLayout(griffe.Extension):
    def on_package(self, *, pkg, **_):
        settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
        for name, folder in settings["tool"]["setuptools"]["package-dir"].items():
            if name != folder:
                package = griffe.load(folder, search_paths=[ROOT], allow_inspection=False)
                package.name = name.removeprefix("pmctl.")
                pkg.set_member(package.name, package)

        for each in public_objects(pkg):
            is_bare_stub = not each.docstring and each.filepath.suffix == ".pyi"
            if is_bare_stub and (text := pkgutil.resolve_name(each.path).__doc__):
                each.docstring = griffe.Docstring(text, parent=each, parser="google")


def public_objects(parent):
    """The public members of a module or class, and theirs, under the names by which users know them."""
    for member in parent.members.values():
        if member.is_public and not member.is_special:
            yield member
            if member.is_module or member.is_class:
                yield from public_objects(member)
