"""The unit of money: near the prices that decide the dispatch, however many penalties and token costs lie around them.

The solvers' tolerances are shares of that unit. If a penalty set it, they would hide the differences between prices.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.compile.scaling import family_sizes
from hydrodsl.language.diagnostics import Diagnostic
from hydrodsl.language.values import Value
from hydrodsl.model.context import Context
from hydrodsl.model.fields import walk
from hydrodsl.sddp.problem.graph import Flags, Floats, Ints

# For each MWh. They only choose among a model's prices, so they suit every currency.
_TOKEN_PRICE, _USUAL_PRICE, _DEAREST_GUESS, _DEAREST_FUEL = 1e-2, 30.0, 1e4, 1e7
_NEARBY = 1e3  # prices within this factor of the ordinary one settle the unit
_FURTHEST_UNIT = 32  # times the ordinary price
_WIDEST_RANGE = 1e10  # from the ordinary price to the dearest; a sum of the two keeps 6 digits of the first
_HARMFUL_UNIT = 1e3  # times the right one


@dataclass(frozen=True, eq=False)
class Prices:
    """The size of each cost term that has one, in the currency for one scaled unit of its column."""

    sizes: Floats
    families: Ints
    payers: Ints
    of_plants: Flags  # paid by a block that supplies power and stores nothing
    energy: float  # the MWh of one scaled unit of power in one step

    def unit(self) -> float:
        """A power of two, in which the middle family's cost is near 1, of those near the ordinary price."""
        if not len(self.sizes):
            return 1.0
        ordinary = self._ordinary()[0]
        nearby = (self.sizes >= ordinary / _NEARBY) & (self.sizes <= ordinary * _NEARBY)
        middle = self._middle(nearby) if nearby.any() else ordinary
        return float(2.0 ** np.round(np.log2(np.clip(middle, ordinary / _FURTHEST_UNIT, ordinary * _FURTHEST_UNIT))))

    def note_correction(self, context: Context, payers: tuple[str, ...]) -> None:
        """The first release took the middle of all costs for the unit, and so made cuts that may be too high."""
        if len(self.sizes) and self._middle(self.sizes > 0) > _HARMFUL_UNIT * self.unit():
            dearest = payers[self.payers[self.sizes.argmax()]]
            context.corrected(
                "unit-of-money", f"Penalties such as that of `{dearest}` no longer hide the differences between prices."
            )

    def too_wide(self, context: Context, payers: tuple[str, ...]) -> Diagnostic | None:
        """The complaint about a cost that is too far above the ordinary price to be solved reliably."""
        if not len(self.sizes):
            return None
        (ordinary, term), dearest = self._ordinary(), int(self.sizes.argmax())
        if (ratio := self.sizes[dearest] / ordinary) <= _WIDEST_RANGE:
            return None
        block = context.blocks[payers[self.payers[dearest]]]
        costs = [
            (float(np.nan_to_num(np.abs(context.extremes(value)), posinf=0).max()), declared.spelling, owner)
            for owner, declared, value in walk(block)
            if isinstance(value, Value) and value.dimension.money > 0
        ]
        _, field, owner = max(costs, key=lambda cost: cost[0], default=(0.0, None, block))
        usual = "an ordinary price" if term is None else f"the price of `{payers[self.payers[term]]}`"
        message = (
            f"{f'`{field}`' if field else 'a cost'} of `{block.name}` is about {ratio:.0e} times {usual}, "
            f"and beyond {_WIDEST_RANGE:.0e} times the answer is not reliable"
        ).replace("e+", "e")
        advice = "lower it; for a limit that must never be broken, leave the penalty out"
        return Diagnostic("price-range", message, owner.span(field), advice)

    def _ordinary(self) -> tuple[float, int | None]:
        """The price that is most like a fuel's, and its term; or a guess, where no price is like a fuel's."""
        prices = self.sizes / self.energy
        unusual = np.abs(np.log(prices / _USUAL_PRICE))
        if (of_fuels := self.of_plants & (prices >= _TOKEN_PRICE) & (prices <= _DEAREST_FUEL)).any():
            term = int(np.where(of_fuels, unusual, np.inf).argmin())
            return float(self.sizes[term]), term
        # A unit that is too low costs only time, so the guess errs low, as far as the dearest cost allows.
        guess = min(max(prices[unusual.argmin()], 10 * prices.max() / _WIDEST_RANGE), _DEAREST_GUESS)
        return float(guess * self.energy), None

    def _middle(self, counted: Flags) -> float:
        sizes = family_sizes(self.families[counted], self.sizes[counted], int(self.families.max()) + 1)
        return float(2.0 ** np.nanmedian(sizes))
