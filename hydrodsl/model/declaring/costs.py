"""Costs: a price, which may vary or be random, times a quantity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.language.diagnostics import error
from hydrodsl.language.values import Value
from hydrodsl.model.algebra.terms import Terms
from hydrodsl.model.draft import Draft
from hydrodsl.model.expressions import is_hourly, terms_of
from hydrodsl.model.parts import Cost, Expression

if TYPE_CHECKING:
    from hydrodsl.model.contracts import Block


def charge_lump(draft: Draft, owner: Block, price: Value | float, amount: Expression, final: bool) -> None:
    calendar = draft.context.calendar
    weights = calendar.exists.astype(float) if is_hourly(amount) else np.ones((calendar.stages, 1))
    if final:
        if calendar.cyclic:
            raise error("cyclic", "a cyclic horizon has no end, so nothing can be paid or earned after it")
        weights[:-1] = 0
        weights[-1] *= calendar.discount[-1]
    charge(draft, owner, price, amount, weights, summed=False, final=final)


def charge(
    draft: Draft,
    owner: Block,
    price: Value | float,
    quantity: Expression,
    weights: np.ndarray,
    summed: bool,
    final: bool = False,
) -> None:
    terms = terms_of(quantity, draft.context.calendar.shape)
    price = price if isinstance(price, Value) else Value(float(price))
    for factor, coefficient in draft.price_polynomial(price).items():
        varies = coefficient.shape[1] > 1 or (factor is not None and draft.varies_in_stage(factor))
        if varies and not (summed or terms.hourly):
            message = "this price varies within a stage, but is paid on one amount for the stage"
            raise error("price", message, price.span, "give it one value for each stage")
        money = weights * coefficient
        shape = np.broadcast_shapes(money.shape, terms.constant.shape)
        if money.any():
            labels = np.broadcast_to(terms.labels, (*shape, terms.labels.shape[2]))
            priced = Terms(labels, terms.coefficients * money[..., None], terms.constant * money, shape[1] > 1)
            draft.costs.append(Cost(owner.name, priced, factor, final))
