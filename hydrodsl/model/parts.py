"""What the builder collects for the compiler, beside the linopy model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from linopy import LinearExpression, Variable
from xarray import DataArray

from hydrodsl.language.diagnostics import Span
from hydrodsl.language.values import Tree, Value
from hydrodsl.model.algebra.terms import Terms

Expression: TypeAlias = Variable | LinearExpression | DataArray
Role: TypeAlias = Literal[
    "supply",
    "consumption",
    "shortfall",
    "curtailment",
    "level",
    "inflow",
    "transfer",
    "one_way",
    "loading",
    "violation",
    "fuel",
    "emissions",
    "burnt",
    "emitted",
]


@dataclass(frozen=True)
class Family:
    """The variables or constraints that one call made, as an infeasible model's explanation names them."""

    owner: str
    name: str
    unit: str = ""
    span: Span | None = None
    lower_span: Span | None = None
    upper_span: Span | None = None
    advice: str | None = None


@dataclass(frozen=True)
class State:
    """A quantity that one stage hands to the next."""

    incoming: Variable
    outgoing: Variable


@dataclass(frozen=True)
class StateDeclaration:
    owner: str
    name: str
    unit: str
    initial: float
    variables: State
    value_name: str | None = None  # of the output that gives its marginal value
    energy: float | None = None  # MWh that one base unit of it yields


@dataclass(frozen=True)
class Cost:
    """Money in each stage: `terms` times the random `factor`, if there is one."""

    owner: str
    terms: Terms
    factor: Tree | None
    final: bool = False  # paid after the last stage


@dataclass(frozen=True)
class Published:
    owner: str
    name: str
    unit: str
    expression: Expression
    role: Role | None = None
    description: str = ""
    energy: float | None = None  # of an inflow: MWh that one base unit of what it brings yields


@dataclass(frozen=True)
class Entry:
    """A rate that one block adds to a balance. `advice` says how to let a rate that cannot give way do so."""

    owner: str
    rate: Expression
    span: Span | None
    advice: str | None = None
    takes: bool = False
    worth: Sequence[Expression] = ()  # prices, above the highest of which all of it is given up
    name: str = ""  # under which it is published, if it is a supply or a consumption
    capacity: Value | None = None


@dataclass(frozen=True)
class Link:
    """A way by which a block carries water or power from one block to another. An empty `end` is the sea."""

    owner: str
    start: str
    end: str


@dataclass
class Balance:
    """Rates that sum to zero, or to the change of a store, in each step or each stage."""

    owner: str
    name: str
    unit: str
    hourly: bool
    change: LinearExpression | None = None
    price_name: str | None = None
    entries: list[Entry] = field(default_factory=list)


@dataclass(frozen=True)
class ShadowPrice:
    """The sum of some constraints' duals, each times its weight."""

    owner: str
    name: str
    unit: str
    weights: Mapping[str, float | DataArray]
    description: str


@dataclass(frozen=True)
class Watch:
    """Powers that real equipment never has all at once."""

    owner: str
    name: str
    powers: Callable[[], Sequence[Expression]]
    message: str
    help: str


@dataclass(frozen=True)
class Headroom:
    """How far a block can raise its power, and the energy that it has to do so with."""

    power: Expression
    limits: Sequence[Value | Expression]
    stored: Sequence[Expression] = ()


@dataclass(frozen=True)
class Holding:
    """Headroom that is held in a block, and the hours for which it must last."""

    power: Expression
    hours: float
    span: Span | None
    advice: str | None


def qualified(owner: str, name: str) -> str:
    """`bonete.level`; what belongs to the whole system has a bare name."""
    return f"{owner}.{name}" if owner else name
