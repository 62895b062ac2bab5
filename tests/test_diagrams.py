"""Every limb type has a diagram in the manual, and the script still draws them all."""

import re

import pytest

from diagrams.limbs import DIAGRAMS
from pmctl._rig.limbs import LIMB_TYPES
from support import HERE

MANUAL = HERE.parent / "docs"


def labels(svg):
    return re.findall(r"<text[^>]*>([^<]*)</text>", svg.read_text())


@pytest.mark.parametrize("name", DIAGRAMS)
def test_the_manual_has_the_current_diagram(name, tmp_path):
    DIAGRAMS[name]().save(tmp_path / "new.svg")
    assert labels(tmp_path / "new.svg") == labels(MANUAL / "images" / "limbs" / f"{name}.svg"), (
        "make diagrams"
    )
    assert any(f"limbs/{name}.svg" in page.read_text() for page in MANUAL.rglob("*.md"))


def test_every_limb_type_has_a_diagram():
    assert set(LIMB_TYPES) <= set(DIAGRAMS)
