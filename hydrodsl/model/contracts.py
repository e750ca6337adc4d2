"""The two things that a plugin can be."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from hydrodsl.language.diagnostics import did_you_mean, error
from hydrodsl.language.units import Dimension
from hydrodsl.language.values import RandomSeries, Reference, Value
from hydrodsl.model.fields import Fields, field

if TYPE_CHECKING:
    from hydrodsl.model.builder import Builder
    from hydrodsl.model.context import Context
    from hydrodsl.model.randomness import Randomness


class Block(Fields):
    """A named block of a model: `kind name { fields }`."""

    name: str

    def check(self, context: Context) -> None:
        """Check what needs the calendar or other blocks: raise `self.error(...)`, or call `context.warn`."""

    def build(self, model: Builder) -> None:
        """Emit variables, constraints and costs."""


class Component(Block):
    """A part of the system. Its docstring opens with its equations, and `build` emits them."""

    @abstractmethod
    def build(self, model: Builder) -> None: ...


class Connected(Component):
    """A component that makes or takes power."""

    bus: Reference | None = field(
        "The bus that it connects to. It is needed if the model has several buses.", default=None
    )
    technology: str | None = field(
        'A label, such as "wind", by which the results group its power with that of other blocks.', default=None
    )


class Process(Block):
    """A source of randomness. Other blocks use its series as `name.series`."""

    @abstractmethod
    def dimensions(self) -> dict[str, Dimension]:
        """The series on offer. One that `fit` does not draw must be published by `build`."""

    @abstractmethod
    def fit(self, context: Context) -> Randomness:
        """The outcomes and their odds in each stage of `context.calendar`."""

    def __getitem__(self, series: str) -> Value:
        """A series, as a value for another block's field."""
        offered = self.dimensions()
        if series not in offered:
            advice = did_you_mean(series, offered, otherwise="it has")
            raise error("unknown-name", f"`{self.name}` has no series `{series}`", help=advice)
        return Value(RandomSeries(self.name, series), offered[series])
