"""Finding mistakes of dimension by building a model again in other base units.

Equations that are sound in their dimensions hold in any units. So each number of the second model must be that of the
first, times the factor that its declared dimension implies. Processes are left as they are.
"""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hydrodsl.compile.assembly import Assembly
from hydrodsl.compile.flatten import Flat
from hydrodsl.data.calendar import Calendar
from hydrodsl.language.units import MONEY, NUMBER, TIME, Dimension, dimension_of, size_of
from hydrodsl.language.values import Value
from hydrodsl.model.algebra.terms import Terms
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Process
from hydrodsl.model.conversion import records_in
from hydrodsl.model.expressions import terms_of
from hydrodsl.model.fields import Fields, declarations
from hydrodsl.sddp.problem.graph import Floats

# Of power, time, volume, mass, money and months. Primes give each dimension a factor of its own.
_BASES = (3.0, 2.0, 5.0, 7.0, 11.0, 1.0)
_TOLERANCE = 1e-7


def unit_faults(before: Assembly) -> list[str]:
    given = before.context
    blocks = {name: block if isinstance(block, Process) else _rescaled(block) for name, block in given.blocks.items()}
    after = Assembly(Context(_stretched(given.calendar), blocks))
    return list(dict.fromkeys(_Comparison(Flat(before), Flat(after)).faults()))


def bare_defaults(kind: type[Fields], enclosing: tuple[type, ...] = ()) -> Iterator[str]:
    """The defaults of a kind, and of its nested records, that look as if they were in their field's unit."""
    for declared in declarations(kind):
        if declared.bare_default:
            unit, written = declared.units[0], kind.model_fields[declared.name].get_default(call_default_factory=True)
            fault = f"the default of `{declared.spelling}` of {kind.__name__} is a bare number, so it is not in {unit}"
            if isinstance(written, int | float):
                fault += f': it means {written / size_of(unit):.10g} {unit}; write default="{written:g} {unit}"'
                fault += " if that is meant"
            yield fault
        for record in records_in(declared.type):
            if record not in (kind, *enclosing):
                yield from bare_defaults(record, (kind, *enclosing))


def _factor(dimension: Dimension | str) -> float:
    if isinstance(dimension, str):
        dimension = dimension_of(dimension)
    return math.prod(base**exponent for base, exponent in zip(_BASES, dimension.exponents, strict=True))


def _stretched(calendar: Calendar) -> Calendar:
    """The same dates, so that data is laid out as before, but with steps that count for more."""
    stretched = dataclasses.replace(calendar)
    vars(stretched).update(
        step_starts=calendar.step_starts,
        step_length=calendar.step_length * _factor(TIME),
        hours=calendar.hours * _factor(TIME),
    )
    return stretched


def _rescaled(thing: Any, declared: Dimension = NUMBER) -> Any:
    match thing:
        case Value():
            return (thing * _factor(thing.dimension)).at(thing.span)
        case float():
            return thing * _factor(declared)
        case list() | tuple():
            return type(thing)(_rescaled(part, declared) for part in thing)
        case dict():
            return {key: _rescaled(part, declared) for key, part in thing.items()}
        case Fields():
            return _rescaled_fields(thing)
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        parts = {part.name: _rescaled(getattr(thing, part.name)) for part in dataclasses.fields(thing) if part.init}
        return dataclasses.replace(thing, **parts)
    return thing


def _rescaled_fields(original: Fields) -> Fields:
    made, given = copy.copy(original), original.given()
    for cached in vars(made).keys() - type(made).model_fields.keys():
        del vars(made)[cached]
    for declared in declarations(type(original)):
        written = given.get(declared.name)
        dimension = written.dimension if isinstance(written, Value) else (*declared.dimensions, NUMBER)[0]
        vars(made)[declared.name] = _rescaled(getattr(original, declared.name), dimension)
    return made


class _Comparison:
    def __init__(self, before: Flat, after: Flat) -> None:
        self._before, self._after = before, after
        blocks = before.assembly.context.blocks
        self._processes = {name for name, block in blocks.items() if isinstance(block, Process)}
        families = before.columns.families
        factors = [1.0 if family.owner in self._processes else _factor(family.unit) for family in families]
        self._scales = np.array(factors)[before.columns.family]

    def faults(self) -> Iterator[str]:
        before, after = self._before, self._after
        if before.program.matrix.shape != after.program.matrix.shape or before.rows.keys != after.rows.keys:
            yield "in other base units the model has other variables or constraints"
            return
        yield from self._bounds()
        yield from self._constraints()
        yield from self._costs()
        yield from self._published()

    def _bounds(self) -> Iterator[str]:
        before, after = self._before, self._after
        wrong = _differ(before.program.lower * self._scales, after.program.lower)
        wrong |= _differ(before.program.upper * self._scales, after.program.upper)
        for family in (before.columns.families[number] for number in np.unique(before.columns.family[wrong])):
            yield f"a bound of `{family.name}` of `{family.owner}` is not in {family.unit or 'plain numbers'}"
        for old, new in zip(before.assembly.states, after.assembly.states, strict=True):
            if old.owner not in self._processes and _differ(old.initial * _factor(old.unit), new.initial):
                yield f"the starting value of `{old.name}` of `{old.owner}` is not in {old.unit or 'plain numbers'}"

    def _constraints(self) -> Iterator[str]:
        """All the terms of a row must change by one factor."""
        old, new = _rows(self._before, np.ones(len(self._scales))), _rows(self._after, self._scales)
        rows = self._before.rows
        for number in np.unique(rows.family[_unlike_rows(_normalised(old), _normalised(new))]):
            family = rows.families[number]
            yield f"the constraint `{family.name}` of `{family.owner or 'the system'}` mixes dimensions"

    def _costs(self) -> Iterator[str]:
        for old, new in zip(self._before.assembly.costs, self._after.assembly.costs, strict=True):
            if old.owner not in self._processes and not self._scales_by(old.terms, new.terms, _factor(MONEY)):
                yield f"a cost of `{old.owner}` is not an amount of money"

    def _published(self) -> Iterator[str]:
        shape = self._before.assembly.context.calendar.shape
        for key, old in self._before.assembly.published.items():
            terms = [terms_of(item.expression, shape) for item in (old, self._after.assembly.published[key])]
            if old.owner not in self._processes and not self._scales_by(terms[0], terms[1], _factor(old.unit)):
                yield f"`{key}` is not in {old.unit or 'plain numbers'}, as it is published"

    def _scales_by(self, old: Terms, new: Terms, factor: float) -> bool:
        first, second = _amounts(self._before, old) * factor, _amounts(self._after, new)
        return not _unlike_rows(first, second @ sparse.diags_array(self._scales)).any()


def _differ(first: Any, second: Any) -> Any:
    return ~np.isclose(first, second, rtol=_TOLERANCE, atol=0)


def _rows(flat: Flat, scales: Floats) -> sparse.csr_array:
    """The constraints, with their limits as one more column."""
    program = flat.program
    limits = np.where(np.isfinite(program.row_lower), program.row_lower, program.row_upper)
    last = sparse.csr_array(np.nan_to_num(limits, posinf=0)[:, None])
    return sparse.hstack([program.matrix @ sparse.diags_array(scales), last], format="csr")


def _amounts(flat: Flat, terms: Terms) -> sparse.csr_array:
    """An expression, with a row for each step."""
    stage, step, column, coefficient = flat.locate(terms, "")
    stages, width = flat.assembly.context.calendar.shape
    return sparse.csr_array((coefficient, (stage * width + step, column)), (stages * width, len(flat.columns.family)))


def _largest(rows: sparse.csr_array) -> Floats:
    return abs(rows).max(axis=1).toarray().ravel()


def _normalised(rows: sparse.csr_array) -> sparse.csr_array:
    largest = _largest(rows)
    return sparse.diags_array(1 / np.where(largest > 0, largest, 1)) @ rows


def _unlike_rows(first: sparse.csr_array, second: sparse.csr_array) -> np.ndarray:
    excess = (abs(first - second) - _TOLERANCE * abs(first)).maximum(0)
    return _largest(sparse.csr_array(excess)) > 1e-13 * _largest(first)
