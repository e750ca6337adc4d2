"""What a run warns of if it happens: powers that real equipment never has at once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from operator import add

from hydrodsl.model.draft import Draft
from hydrodsl.model.parts import Watch


def watches_of(draft: Draft) -> Iterator[Watch]:
    """Those that blocks ask for, and one on each block that both supplies and takes power, or sends it two ways."""
    yield from draft.watches
    for owner, powers in draft.powers().items():
        if powers["supply"] and powers["consumption"]:
            advice = (
                "A store does this to waste surplus power in its losses, and a market does it when its export price is "
                "above its import price. Let the surplus be curtailed, or give the block's use a small cost"
            )
            both = [reduce(add, powers[role]) for role in ("supply", "consumption")]
            yield Watch(owner, "taken_and_supplied", both.copy, f"`{owner}` takes and supplies power at once", advice)
        if len(ways := powers["one_way"]) > 1:
            advice = (
                "The model does this to waste surplus power in the losses, which no real link can do. Let the surplus "
                "be curtailed, and give the link a small cost"
            )
            both = [ways[0], reduce(add, ways[1:])]
            yield Watch(owner, "sent_both_ways", both.copy, f"`{owner}` sends power both ways at once", advice)
