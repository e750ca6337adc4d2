"""power + sum of what is held <= each limit;  sum of what is held x its duration <= each stored energy

Making the blocks keep the headroom that others hold in them, as for a reserve.
"""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np
from xarray import DataArray

from hydrodsl.language.diagnostics import error
from hydrodsl.language.values import Value
from hydrodsl.model.builder import Builder
from hydrodsl.model.draft import Draft
from hydrodsl.model.expressions import terms_of
from hydrodsl.model.parts import Expression, Headroom, Holding


def keep_headroom(draft: Draft) -> None:
    if not draft.holdings:
        return
    shape = draft.context.calendar.shape
    limits = {int(terms_of(variable, shape).labels.flat[0]): upper for variable, upper in draft.upper_limits}
    for name, holdings in draft.holdings.items():
        with draft.context.problems.catch(holdings[0].span):
            model = Builder(draft, draft.context.blocks[name])
            _keep(draft, model, draft.headrooms.get(name) or _below_bound(draft, name, limits), holdings)


def _keep(draft: Draft, model: Builder, headroom: Headroom, holdings: list[Holding]) -> None:
    advice = " and ".join(dict.fromkeys(holding.advice for holding in holdings if holding.advice)) or None
    reach = model.each_step(reduce(add, [holding.power for holding in holdings])) + headroom.power
    for number, limit in enumerate(headroom.limits, start=1):
        top, finite = _where_finite(draft, limit)
        if finite is None or finite.any():
            model.require(f"headroom {number}", reach - top <= 0, where=finite, advice=advice)
    if lasting := [holding.power * holding.hours for holding in holdings if holding.hours]:
        for number, stored in enumerate(headroom.stored, start=1):
            model.require(f"energy for headroom {number}", reduce(add, lasting) - stored <= 0, advice=advice)


def _where_finite(draft: Draft, limit: Value | Expression) -> tuple[Expression, DataArray | None]:
    if isinstance(limit, DataArray):
        return limit.where(np.isfinite(limit), 0.0), limit < np.inf
    return draft.finite_expression(limit) if isinstance(limit, Value) else (limit, None)


def _below_bound(draft: Draft, name: str, limits: dict[int, Value | float | DataArray]) -> Headroom:
    """A block that says nothing of its headroom has some if all that it supplies is one decision times a factor."""
    supplied = [item.expression for item in draft.published.values() if (item.owner, item.role) == (name, "supply")]
    if len(supplied) == 1:
        terms = terms_of(supplied[0], draft.context.calendar.shape)
        factor, upper = terms.coefficients.max(initial=0.0), limits.get(int(terms.labels.min(initial=2**62)))
        is_plain = terms.labels.shape[2] == 1 and (terms.coefficients == factor).all() and not terms.constant.any()
        if is_plain and upper is not None:
            return Headroom(supplied[0], [_times(upper, float(factor))])
    advice = "name a plant whose output can be raised; a plugin says how far with `model.offer_headroom`"
    raise error("wrong-kind", f"`{name}` has no headroom to hold", help=advice)


def _times(upper: Value | float | DataArray, factor: float) -> Value | Expression:
    if not factor:
        return Value(0.0)
    return (upper if isinstance(upper, Value | DataArray) else Value(float(upper))) * factor
