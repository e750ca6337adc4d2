"""The public API for plugins. Built-in kinds import from here alone, as an outsider's do."""

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.records import Record, period_of
from hydrodsl.data.series.whole_traces import Trace
from hydrodsl.language.diagnostics import ModelError, did_you_mean
from hydrodsl.language.formulas import Comparison
from hydrodsl.language.units import Dimension, usual_unit
from hydrodsl.language.values import Reference, Route, Value
from hydrodsl.model.builder import Builder
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Component, Connected, Process
from hydrodsl.model.fields import Fields, field
from hydrodsl.model.parts import Expression, State
from hydrodsl.model.randomness import Chain, Draw, History, Past, Randomness

__all__ = [
    "Builder",
    "Calendar",
    "Chain",
    "Comparison",
    "Component",
    "Connected",
    "Context",
    "Dimension",
    "Draw",
    "Expression",
    "Fields",
    "History",
    "ModelError",
    "Past",
    "Process",
    "Randomness",
    "Record",
    "Reference",
    "Route",
    "State",
    "Trace",
    "Value",
    "did_you_mean",
    "field",
    "period_of",
    "usual_unit",
]
