"""Checks that what a process fitted is well formed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.language.diagnostics import ModelError
from hydrodsl.language.values import Reference
from hydrodsl.model.blame import plugin_error
from hydrodsl.model.contracts import Process
from hydrodsl.model.fields import walk
from hydrodsl.model.randomness import Chain, Draw, History, Past, Randomness

_TOLERANCE = 1e-9


def check_randomness(
    process: Process, fitted: Randomness, calendar: Calendar, chain_of: Callable[[str], Chain | None]
) -> None:
    """Raise unless shapes agree, numbers are finite and odds sum to 1. `chain_of` gives another process's chain."""
    if not isinstance(fitted, Randomness):
        raise _fault(process, f"a {type(fitted).__name__}, not a Randomness")
    chain = fitted.chain
    if chain is not None:
        _check_chain(process, chain, calendar)
    if fitted.given is not None:
        if chain is not None:
            raise _fault(process, "both a chain of its own and `given`")
        chain = chain_of(fitted.given)
        if chain is None:
            message = f"`{fitted.given}` has no Markov states for `{process.name}` to depend on"
            raise process.error(_field_naming(process, fitted.given), message)
    if len(fitted.draws) not in (0, calendar.stages):
        raise _fault(process, f"{len(fitted.draws)} draws for {calendar.stages} stages")
    offered = process.dimensions()
    for stage, draw in enumerate(fitted.draws):
        if draw.series.keys() != fitted.draws[0].series.keys() or not draw.series.keys() <= offered.keys():
            raise _fault(process, f"series in {calendar.label(stage)} unlike the first stage's, or not in dimensions()")
        _check_draw(process, draw, stage, calendar, chain)
    if fitted.history is not None:
        _check_history(process, fitted.history, fitted, calendar, chain)
    if fitted.past is not None:
        _check_past(process, fitted.past)


def _field_naming(process: Process, block: str) -> str | None:
    naming = (declared.name for _, declared, part in walk(process) if part == Reference(block))
    return next(naming, None)


def _fault(process: Process, what: str) -> ModelError:
    return plugin_error(process, f"fit() gave {what}", process.span())


def _check_chain(process: Process, chain: Chain, calendar: Calendar) -> None:
    states = len(chain.states)
    if np.shape(chain.transitions) != (wanted := (calendar.stages, states, states)):
        raise _fault(process, f"transitions of shape {np.shape(chain.transitions)}, not {wanted}")
    if not 0 <= chain.initial < states:
        raise _fault(process, f"the initial state {chain.initial} among {states} states")
    for stage in range(0 if calendar.cyclic else 1, calendar.stages):
        _check_odds(process, chain.transitions[stage], f"the transitions into {calendar.label(stage)}")


def _check_draw(process: Process, draw: Draw, stage: int, calendar: Calendar, chain: Chain | None) -> None:
    when = calendar.label(stage)
    shape = np.shape(draw.probabilities)
    if not shape or shape[:-1] not in [(), *([(len(chain.states),)] if chain else [])]:
        raise _fault(process, f"probabilities of shape {shape} in {when}, not (outcome,) or (Markov state, outcome)")
    _check_odds(process, draw.probabilities, f"the probabilities in {when}")
    outcomes = shape[-1]
    allowed = [(outcomes,), *((outcomes, int(width)) for width in (1, calendar.steps[stage], calendar.shape[1]))]
    for name, values in draw.series.items():
        if np.shape(values) not in allowed:
            raise _fault(process, f"`{name}` of shape {np.shape(values)} for {outcomes} outcomes in {when}")
        if not np.isfinite(values).all():
            raise process.error(None, f"`{process.name}.{name}` is not a finite number in {when}")


def _check_odds(process: Process, odds: np.ndarray, what: str) -> None:
    odds = np.asarray(odds, dtype=float)
    if not (odds >= 0).all():
        raise process.error(None, f"{what} of `{process.name}` must be numbers from 0 to 1")
    sums = np.atleast_1d(odds.sum(axis=-1))
    if (wrong := sums[np.abs(sums - 1) > _TOLERANCE]).size:
        message = f"{what} of `{process.name}` sum to {wrong[0]:.12g}, not 1"
        raise process.error(None, message, "write exact fractions, such as 1/3")


def _check_history(
    process: Process, history: History, fitted: Randomness, calendar: Calendar, chain: Chain | None
) -> None:
    wanted = (len(history.years), calendar.stages)
    outcomes = np.array([np.shape(draw.probabilities)[-1] for draw in fitted.draws] or [1])
    for what, paths, count in (
        ("outcomes", history.outcomes, outcomes),
        ("states", history.states, len(chain.states) if chain else 1),
    ):
        if paths is not None and (np.shape(paths) != wanted or ((paths < 0) | (paths >= count)).any()):
            raise _fault(process, f"historical {what} that are out of range, or not of shape {wanted}")


def _check_past(process: Process, past: Past) -> None:
    if not len(past.years) or (np.diff(past.years) <= 0).any():
        raise _fault(process, "a past whose years are missing or do not ascend")
    if not 360 <= np.sum(past.days) <= 366 or np.min(past.days) <= 0:
        raise _fault(process, "a past whose days do not make up a year")
    if not past.recorded or not past.recorded.keys() <= process.dimensions().keys():
        raise _fault(process, "a past with no series, or with one that is not in dimensions()")
    wanted = (len(past.years), len(past.days))
    for name, values in past.recorded.items():
        if not isinstance(values, np.ndarray) or values.shape != wanted or not np.isfinite(values).all():
            raise _fault(process, f"a past of `{name}` that is not an array of finite numbers of shape {wanted}")
    weights = np.array(list(past.weights.values()) or [1.0])
    if not (past.weights.keys() <= past.recorded.keys() and weights.min() >= 0 and 0 < weights.max() < np.inf):
        raise _fault(process, "a past whose weights are negative, all 0, or of series that it lacks")
