"""A link that represents the two rods of a parallelogram."""

from collections.abc import Iterator

from pmctl._arrays import Array
from pmctl._files.schema import KeyProblem
from pmctl._linkage.limb_builder import LinkInertia
from pmctl._rig.geometry import Link


def require_pair(link: Link, spacing: object) -> None:
    if spacing is not None and link.count != 2:
        raise KeyProblem(
            ("spacing",), "it is the distance between two rods; set link.count = 2, or remove it"
        )


def rods(
    link: LinkInertia, start: Array, end: Array, spacing: Array | None
) -> Iterator[tuple[str, LinkInertia, Array, Array]]:
    """Each rod's suffix, inertia and ends. Without a spacing, all lie on the mid-line as one."""
    if spacing is None:
        yield "", link, start, end
        return
    mass, center, (along, normal, hinge) = link
    for suffix, offset in (("_a", -spacing / 2), ("_b", spacing / 2)):
        yield suffix, (mass / 2, center, (along / 2, normal / 2, hinge / 2)), start + offset, end + offset
