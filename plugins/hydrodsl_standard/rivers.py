"""Which lake lies below which."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hydrodsl.plugin import Context

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir


def downstream_of(context: Context, lake: Reservoir) -> list[Reservoir]:
    """The lakes that this one's water passes through, nearest first."""
    from hydrodsl_standard.cascade import Cascade

    below = {upper.name: lower for cascade in context.all(Cascade) for upper, lower in cascade.reaches(context)}
    river: dict[str, Reservoir] = {}
    while lake.name in below and below[lake.name].name not in river:
        lake = below[lake.name]
        river[lake.name] = lake
    return list(river.values())
