"""What a model means, apart from how it is written: for telling whether a saved policy belongs to it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import numpy as np

from hydrodsl.data.series.random_arithmetic import DerivedSeries
from hydrodsl.language.diagnostics import Diagnostic, ModelError
from hydrodsl.language.formulas import Comparison
from hydrodsl.language.units import NUMBER
from hydrodsl.language.values import Column, Operation, PolicyFile, RandomSeries, Reference, Route, Tree, Value, leaves
from hydrodsl.loading.system import NO_CURRENCY, System
from hydrodsl.model.fields import Declaration, Fields, declarations, parts
from hydrodsl.model.registry import kind_of

_LONGEST_TEXT = 80
# Converting units moves the last few bits of a number. Data is compared to 7 digits, far from those.
_BITS = 24
_ABSENT = "not given"
_MOST_GUESSES = 2000  # of which fields a nested record has gained


def fingerprint(system: System) -> dict[str, str]:
    """The kind of each block under its name, and each field under `block.field`. Training plays no part."""
    entries = {name: kind_of(block) for name, block in system.blocks.items()}
    for key, owner, declared in _fields(system):
        entries[key] = _Describer(system, declared).entry(getattr(owner, declared.name))
    return entries


def changes(old: Mapping[str, str], system: System, allow_start: bool = False) -> list[Diagnostic]:
    """How `system` differs from the model that had the fingerprint `old`. Starting conditions may be let pass.

    A field that a kind or a nested record has since gained counts only if it is given.
    """
    new = fingerprint(system)
    found, replaced = [], set()
    for name in sorted(name for name in old.keys() | new.keys() if "." not in name and old.get(name) != new.get(name)):
        replaced.add(name)
        if name not in new:
            found.append(Diagnostic("changed", f"the {old[name]} `{name}` has been removed"))
        else:
            change = f"was of the kind `{old[name]}`" if name in old else "is new"
            found.append(Diagnostic("changed", f"the {new[name]} `{name}` {change}", system.blocks[name].span()))
    fields = {key: (owner, declared) for key, owner, declared in _fields(system)}
    for key in sorted(key for key in old.keys() | new.keys() if "." in key and key.partition(".")[0] not in replaced):
        before, now = old.get(key, _ABSENT), new.get(key, _ABSENT)
        owner, declared = fields.get(key, (None, Declaration()))
        is_gained = key not in old and owner is not None and declared.name not in owner.given()
        if key.partition(".")[0] == "risk" and not any(each.startswith("risk.") for each in old):
            is_gained = False  # the whole block is new
        if before == now or is_gained or (allow_start and declared.start):
            continue
        if owner is None or before not in _earlier_entries(system, declared, getattr(owner, declared.name)):
            span = owner.span(declared.name) if owner is not None else None
            found.append(Diagnostic("changed", f"`{key}` was {before}, and is now {now}", span))
    return found


def _earlier_entries(system: System, declared: Declaration, thing: Any) -> Iterator[str]:
    """What a field's entry was, if its nested records then lacked some of the fields that the model leaves out."""
    left_out = list(dict.fromkeys(_left_out(thing)))
    guesses = (lacked for count in range(1, len(left_out) + 1) for lacked in combinations(left_out, count))
    for lacked in islice(guesses, _MOST_GUESSES):
        yield _Describer(system, declared, lacked).entry(thing)


def _left_out(thing: Any) -> Iterator[tuple[type, str]]:
    for record in (part for part in parts(thing) if isinstance(part, Fields)):
        for declared in declarations(type(record)):
            if declared.name in record.given():
                yield from _left_out(getattr(record, declared.name))
            else:
                yield type(record), declared.name


def _fields(system: System) -> Iterator[tuple[str, Fields, Declaration]]:
    for name, owner in [("horizon", system.horizon), ("risk", system.risk), *system.blocks.items()]:
        for declared in declarations(type(owner)) if owner is not None else ():
            yield f"{name}.{declared.spelling}", owner, declared  # type: ignore[misc]


class _Describer:
    def __init__(self, system: System, declared: Declaration, lacked: tuple[tuple[type, str], ...] = ()) -> None:
        self._system, self._declared, self._lacked = system, declared, lacked

    def entry(self, thing: Any) -> str:
        text = self.any(thing)
        return text if len(text) <= _LONGEST_TEXT else f"{text[:40]}... ({_digest(text.encode())})"

    def any(self, thing: Any) -> str:
        match thing:
            case None:
                return _ABSENT
            case bool():
                return str(thing).lower()
            case float():
                return self._constant(Value(thing, (*self._declared.dimensions, NUMBER)[0]))
            case Value():
                return self._constant(thing) if thing.is_constant else self._varying(thing)
            case str():
                return f'"{thing}"'
            case Reference():
                return thing.name
            case PolicyFile(path=path):
                return f"a saved policy ({_digest(path.read_bytes()) if path.is_file() else 'missing'})"
            case Route():
                return " -> ".join(stop.name for stop in thing.stops)
            case Comparison(formula=formula):
                terms = sorted(f"{self.any(t.coefficient)} * {t.component}.{t.quantity}" for t in formula.terms)
                return " + ".join([*terms, *sorted(map(self.any, formula.constant))]) + f" {thing.sense} 0"
            case Fields():
                inner = {
                    d.spelling: _Describer(self._system, d, self._lacked).any(getattr(thing, d.name))
                    for d in declarations(type(thing))
                    if d.name in thing.given() or (type(thing), d.name) not in self._lacked
                }
                return _record(inner)
            case dict():
                return _record({key: self.any(part) for key, part in thing.items()})
            case list():
                return "[" + ", ".join(map(self.any, thing)) + "]"
        return str(thing)

    def _constant(self, value: Value) -> str:
        if value.is_zero:
            return "0"
        return self._declared.show(value.number, replace(value, currency=self._system.currency or NO_CURRENCY))

    def _varying(self, value: Value) -> str:
        context, used = self._system.context, list(leaves(value.tree))
        unit = repr(value.dimension.exponents).encode()
        if all(leaf in context.files.traced for leaf in used):
            trace = context.trace(value)
            return f"a trace ({_digest(unit, trace.edges.astype('<i8').tobytes(), _rounded(trace.values))})"
        if all(leaf in context.files.recorded for leaf in used):
            record = context.record(value)
            return (
                f"a historical record ({_digest(unit, record.years.astype('<i8').tobytes(), _rounded(record.values))})"
            )
        try:
            numbers = context.array(replace(value, tree=_with_stand_ins(value.tree)))
        except ModelError:
            # Only a process can hold such a value, and what it makes of it is its own affair.
            return f"data ({_digest(unit, _as_written(value.tree))})"
        # An average of equal numbers may differ from them in the last bit.
        if np.allclose(numbers, numbers[:, :1], rtol=1e-12, atol=0):
            numbers = numbers[:, :1]
        if series := sorted({f"{leaf.process}.{leaf.name}" for leaf in used if isinstance(leaf, RandomSeries)}):
            # Stand-ins do not show when, within a step, a shape meets what is drawn.
            derived = (leaf for leaf in leaves(context.numbers.exact(value).tree) if isinstance(leaf, DerivedSeries))
            drawn = (_rounded(stage) for leaf in derived for stage in leaf.stages)
            return f"{', '.join(series)} ({_digest(unit, _rounded(numbers), *drawn)})"
        if np.allclose(numbers, numbers[0, 0], rtol=1e-12, atol=0):
            return self._constant(replace(value, tree=float(numbers[0, 0])))
        return f"data ({_digest(unit, _rounded(numbers))})"


def _record(entries: dict[str, str]) -> str:
    return "{ " + ", ".join(f"{key} = {text}" for key, text in sorted(entries.items())) + " }"


def _with_stand_ins(tree: Tree) -> Tree:
    """Each random series as an arbitrary number drawn from its name. Its outcomes belong to its process's entries."""
    if isinstance(tree, Operation):
        return Operation(tree.operator, _with_stand_ins(tree.left), _with_stand_ins(tree.right))
    if isinstance(tree, RandomSeries):
        return 100 * (1 + int(_digest(f"{tree.process}.{tree.name}".encode()), 16) / 16**12)
    return tree


def _as_written(tree: Tree) -> bytes:
    if isinstance(tree, Operation):
        return b"(" + _as_written(tree.left) + tree.operator.encode() + _as_written(tree.right) + b")"
    if isinstance(tree, Column):
        return repr((tree.name, tree.options)).encode() + (tree.path.read_bytes() if tree.path.is_file() else b"")
    return repr(tree if isinstance(tree, float) else replace(tree, span=None)).encode()


def _rounded(numbers: np.ndarray) -> bytes:
    fractions, exponents = np.frexp(numbers)
    rounded = np.ldexp(np.round(fractions * 2**_BITS), exponents - _BITS) + 0.0
    return repr(numbers.shape).encode() + np.where(np.isnan(rounded), np.nan, rounded).astype("<f8").tobytes()


def _digest(*pieces: bytes) -> str:
    return hashlib.sha256(b"|".join(pieces)).hexdigest()[:12]
