"""Values: numbers with a dimension that may vary in time or at random.

A value is a small expression tree. Its leaves say where numbers come from, and are laid over a calendar only later, so
the same value serves any horizon.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias

from hydrodsl.language import limits
from hydrodsl.language.diagnostics import Span, error
from hydrodsl.language.units import MONTHS, NUMBER, TIME, Dimension, describe, dimension_of, one_currency, parse_unit

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


@dataclass(frozen=True)
class ByStage:
    """A list with an entry for each stage: one number, or one for each step."""

    entries: tuple[float | tuple[float, ...], ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Repeating:
    """`daily([24 numbers])` from midnight, or `monthly([12 numbers])` from January."""

    cycle: str
    numbers: tuple[float, ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class CalendarRate:
    """Calendar months in an hour: one over the hours of each month, or twelve over those of each year."""

    by_year: bool
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class ByLoadBlock:
    """`{ peak = 150, base = 80 }`."""

    names: tuple[str, ...]
    numbers: tuple[float, ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class During:
    """1 from `start` up to `end`, and 0 at other times."""

    start: datetime
    end: datetime | None = None
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class StepMean:
    """Arithmetic that is worked out on the rows of its series, and only then averaged over each step."""

    tree: Tree
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Column:
    """`csv(file, column, option = ...)`. `path` is where `file` was found; `name` is None for a whole table."""

    file: str
    path: Path
    name: str | None = None
    options: tuple[tuple[str, Any], ...] = ()
    span: Span | None = field(default=None, compare=False)
    unit: str | None = None  # written after the call, to be checked against the column's header

    def value(self) -> Value:
        """Amounts, each for the time of its row, are read as so much an hour."""
        return Value(self, NUMBER / TIME if ("amounts", True) in self.options else NUMBER, span=self.span)


@dataclass(frozen=True)
class RandomSeries:
    """One series of a random process."""

    process: str
    name: str
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Operation:
    operator: str
    left: Tree
    right: Tree
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + count_parts(self.left) + count_parts(self.right))
        object.__setattr__(self, "depth", 1 + max(getattr(side, "depth", 0) for side in (self.left, self.right)))
        advice = "work it out in a table, and read that with `csv`"
        if self.depth > limits.VALUE_DEPTH:
            message = f"a value that varies may go through at most {limits.VALUE_DEPTH} operations in a row"
            raise error("too-large", message, help=advice)
        if self.size > limits.VALUE_SIZE:
            message = f"this value has more than {limits.VALUE_SIZE:,} parts, with params written out"
            raise error("too-large", message, help=advice)


def count_parts(tree: Tree) -> int:
    return tree.size if isinstance(tree, Operation) else 1


Leaf: TypeAlias = ByStage | ByLoadBlock | Repeating | CalendarRate | During | Column | RandomSeries | StepMean
Tree: TypeAlias = float | Leaf | Operation


@dataclass(frozen=True)
class Value:
    """A quantity in base units (MW, h, hm3, t, money). `+ - * /` check the dimensions.

    `written` is the text of the cell that a number came from, since it may serve as a name.
    """

    tree: Tree
    dimension: Dimension = NUMBER
    currency: str | None = None
    span: Span | None = field(default=None, compare=False)
    written: str | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, number: float, unit: str = "") -> Value:
        """A constant, such as `Value.of(680, "m3/s")`."""
        parsed = parse_unit(unit, declared=True)
        return cls(float(number) * parsed.size, parsed.dimension, parsed.currency)

    @property
    def is_constant(self) -> bool:
        return isinstance(self.tree, float)

    @property
    def is_random(self) -> bool:
        return is_random(self.tree)

    @property
    def is_zero(self) -> bool:
        return self.tree == 0.0

    @property
    def is_unlimited(self) -> bool:
        return self.tree == math.inf

    @property
    def number(self) -> float:
        """The constant, in base units."""
        if not isinstance(self.tree, float):
            raise error("constant", "this value varies, but a constant is needed", self.span)
        return self.tree

    def fits(self, wanted: Dimension | str) -> bool:
        """Whether this has the dimension of `wanted`. A bare 0 and `unlimited` have any."""
        dimension = dimension_of(wanted) if isinstance(wanted, str) else wanted
        return self.dimension == dimension or (self.dimension == NUMBER and _needs_no_unit(self.tree))

    def spread_to(self, wanted: Dimension) -> Value:
        """An amount for each calendar month or year, as a rate, if that makes it `wanted`; else the same value."""
        if self.dimension.months != -1 or self.dimension * MONTHS / TIME != wanted:
            return self
        if self.is_zero or self.is_unlimited:
            return replace(self, dimension=wanted)
        return replace(
            self, tree=Operation("*", self.tree, CalendarRate(self.dimension.by_year, self.span)), dimension=wanted
        )

    @property
    def random_series(self) -> list[tuple[str, str]]:
        """The names of the process and of the series, for each random series that it uses."""
        return sorted({(leaf.process, leaf.name) for leaf in leaves(self.tree) if isinstance(leaf, RandomSeries)})

    def replacing(self, series: Mapping[Value, float]) -> Value:
        """This value with some random series, each as `process["name"]` gives it, set to numbers in base units."""
        return replace(self, tree=_replaced(self.tree, {one.tree: float(number) for one, number in series.items()}))

    def as_lists(self) -> Any:
        """Arithmetic on whole lists, such as `0.5 * [2, 10] MW`, worked out into lists of constants."""
        return _entrywise("*", _worked_out(self.tree), Value(1.0, self.dimension, self.currency))

    def at(self, span: Span | None) -> Value:
        return Value(self.tree, self.dimension, self.currency, span, self.written)

    def combine(self, symbol: str, other: Value | float) -> Value:
        other = other if isinstance(other, Value) else Value(float(other))
        if symbol in "+-" and self.dimension.months != other.dimension.months:
            left, right = self.spread_to(other.dimension), other.spread_to(self.dimension)
            if left.dimension == right.dimension:
                return left.combine(symbol, right)
        currency = one_currency(self.currency, other.currency)
        tree = _operate(symbol, self.tree, other.tree)
        return Value(tree, self._dimension_after(symbol, other), currency, self.span or other.span)

    def _dimension_after(self, symbol: str, other: Value) -> Dimension:
        if symbol in "*/":
            dimension: Dimension = OPERATORS[symbol](self.dimension, other.dimension)
            if max(map(abs, dimension.exponents)) > limits.EXPONENT:
                raise error("too-large", f"this raises a unit to a power above {limits.EXPONENT}")
            return dimension
        if other.fits(self.dimension):
            return self.dimension
        if self.fits(other.dimension):
            return other.dimension
        left, right = describe(self.dimension), describe(other.dimension)
        action = f"add {right} to {left}" if symbol == "+" else f"subtract {right} from {left}"
        raise error("dimension", f"cannot {action}", help="give both sides a unit of the same dimension")

    def __add__(self, other: Value | float) -> Value:
        return self.combine("+", other)

    def __sub__(self, other: Value | float) -> Value:
        return self.combine("-", other)

    def __mul__(self, other: Value | float) -> Value:
        return self.combine("*", other)

    def __truediv__(self, other: Value | float) -> Value:
        return self.combine("/", other)

    def __rsub__(self, other: float) -> Value:
        return Value(float(other)).combine("-", self)

    def __rtruediv__(self, other: float) -> Value:
        return Value(float(other)).combine("/", self)

    def __neg__(self) -> Value:
        return self.combine("*", -1.0)

    __radd__ = __add__
    __rmul__ = __mul__


def _needs_no_unit(tree: Tree) -> bool:
    if isinstance(tree, Operation):  # as in `unlimited * during(...)`
        return tree.operator == "*" and math.inf in (tree.left, tree.right)
    return tree in (0.0, math.inf, -math.inf)


def _operate(symbol: str, left: Tree, right: Tree) -> Tree:
    if symbol == "/" and right == 0.0:
        raise error("arithmetic", "division by zero")
    if not (isinstance(left, float) and isinstance(right, float)):
        return left if symbol in "*/" and right == 1.0 else Operation(symbol, left, right)
    result: float = OPERATORS[symbol](left, right)
    if math.isnan(result):
        raise error("arithmetic", "this arithmetic on `unlimited` has no value")
    if math.isinf(result) and math.isfinite(left) and math.isfinite(right):
        raise error("arithmetic", "the result is too large to hold", help="write `unlimited` for no limit")
    return result


def _replaced(tree: Tree, numbers: Mapping[Tree, float]) -> Tree:
    if isinstance(tree, Operation):
        return Operation(tree.operator, _replaced(tree.left, numbers), _replaced(tree.right, numbers))
    return numbers.get(tree, tree)


def _worked_out(tree: Tree | tuple[float, ...]) -> Any:
    if isinstance(tree, float):
        return Value(tree)
    if isinstance(tree, ByStage | tuple):
        return [_worked_out(entry) for entry in (tree.entries if isinstance(tree, ByStage) else tree)]
    if isinstance(tree, Operation):
        return _entrywise(tree.operator, _worked_out(tree.left), _worked_out(tree.right))
    advice = "write the numbers in a list, and multiply the series by other data where it is used"
    raise error("constant", "only constant numbers are allowed here, not data or a random series", help=advice)


def _entrywise(symbol: str, left: Any, right: Any) -> Any:
    if isinstance(left, Value) and isinstance(right, Value):
        return left.combine(symbol, right)
    lengths = {len(side) for side in (left, right) if isinstance(side, list)}
    if len(lengths) > 1:
        raise error(
            "arithmetic",
            "the lists in this arithmetic differ in length",
            help="give each list the same number of entries",
        )
    sides = (side if isinstance(side, list) else [side] * max(lengths) for side in (left, right))
    return [_entrywise(symbol, first, second) for first, second in zip(*sides, strict=True)]


def leaves(tree: Tree) -> Iterator[Leaf]:
    if isinstance(tree, Operation):
        yield from leaves(tree.left)
        yield from leaves(tree.right)
    elif not isinstance(tree, float):
        yield tree


def is_random(tree: Tree) -> bool:
    return any(isinstance(leaf, RandomSeries) for leaf in leaves(tree))


def fold(tree: Tree, read: Callable[[Leaf], Any]) -> Any:
    """Work out the arithmetic, with each leaf replaced by what `read` gives for it."""
    if isinstance(tree, Operation):
        return OPERATORS[tree.operator](fold(tree.left, read), fold(tree.right, read))
    return tree if isinstance(tree, float) else read(tree)


@dataclass(frozen=True)
class Reference:
    """The name of another block."""

    name: str
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class PolicyFile:
    """`policy("results/year")`: where a saved policy is."""

    path: Path
    shape_name = "a saved policy"


@dataclass(frozen=True)
class Route:
    """`a -> b -> c`."""

    stops: tuple[Reference, ...]
