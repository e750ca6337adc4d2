"""A run's options: checked, and completed from the model's `training` block and the defaults."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from hydrodsl.language.diagnostics import ModelError, did_you_mean, error
from hydrodsl.language.evaluation import read_value
from hydrodsl.language.units import MONEY, NUMBER, TIME
from hydrodsl.language.values import Value
from hydrodsl.loading.system import System
from hydrodsl.results.summary import is_risk_averse
from hydrodsl.sddp.parallel.machine import available_cores
from hydrodsl.sddp.training.stopping import Rules

_DEFAULT_RULES = Rules(relative_gap=0.01, seconds=600)
_DEFAULT_RULES_UNDER_RISK = Rules(stall=50, seconds=600)
DEFAULT_SIMULATIONS, _DEFAULT_DETAIL = 1000, 10
_MOST_WORKERS, _MOST_PATHS, _LARGEST_SEED = 1024, 10_000_000, 2**53


@dataclass(frozen=True)
class Sampling:
    simulations: int
    detail: int
    seed: int
    workers: int


def sampling(
    system: System,
    simulations: int | None,
    detail: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: object = None,
) -> Sampling:
    if scheduler is not None:
        if workers is not None:
            raise error("usage", "a cluster has its own workers", help="give `workers` or `scheduler`, not both")
        workers = 1
    training = system.training
    return Sampling(
        _first(_whole("simulations", simulations, 0, _MOST_PATHS), training.simulations, DEFAULT_SIMULATIONS),
        _first(_whole("detail", detail, 0), _DEFAULT_DETAIL),
        _first(_whole("seed", seed, 0, _LARGEST_SEED), training.seed, 0),
        _first(_whole("workers", workers, 1, _MOST_WORKERS), available_cores()),
    )


def stopping_rules(
    system: System,
    gap: float | str | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    stall: int | None = None,
) -> Rules:
    """Those given here replace all those of the `training` block, which replace all the defaults."""
    training, span = system.training, None
    given = _gap(system, gap), _seconds(time_limit), _whole("iterations", iterations, 1), _whole("stall", stall, 1)
    if all(rule is None for rule in given):
        given, span = (training.gap, training.seconds, training.iterations, training.stall), training.span("gap")
    if all(rule is None for rule in given):
        return _DEFAULT_RULES_UNDER_RISK if is_risk_averse(system) else _DEFAULT_RULES
    target, *limits = given
    if target is None or target.is_zero:
        if all(limit is None for limit in limits):
            advice = "also give a time limit, a number of iterations or a stall"
            raise error(
                "usage", "a gap of 0 turns that stopping rule off, so nothing would stop training", span, advice
            )
        return Rules(None, None, *given[1:])
    if target.dimension == NUMBER:
        return Rules(target.number, None, *given[1:])
    return Rules(None, target.number, *given[1:])


def read_seconds(text: str) -> float:
    """`--time-limit`: seconds, or a duration with its unit."""
    with suppress(ValueError):
        return float(text)
    with suppress(ModelError):
        value = read_value(text, "--time-limit")
        if isinstance(value, Value) and value.is_constant and value.dimension == TIME:
            return value.number * 3600
    raise error("usage", f"`{text}` is not a time limit", help="give seconds or add a unit, as in 90, 10min or 2h")


def choice(name: str, given: str, choices: Sequence[str]) -> None:
    if given not in choices:
        raise error("usage", f"unknown {name} `{given}`", help=did_you_mean(str(given), choices))


def _gap(system: System, gap: float | str | None) -> Value | None:
    """A number is a share. Text needs its unit, since `1` might mean 1 % or all of the cost."""
    if gap is None:
        return None
    currency = system.currency or "USD"
    advice = f'write it as a percentage or as money, such as 1% or "1e6 {currency}"'
    value = read_value(gap, "--gap") if isinstance(gap, str) else Value(float(gap)) if _is_real(gap) else None
    if not isinstance(value, Value) or not value.is_constant or value.dimension not in (NUMBER, MONEY):
        raise error("usage", f"`{gap}` is not a gap", help=advice)
    if isinstance(gap, str) and value.dimension == NUMBER and "%" not in gap and not value.is_zero:
        raise error("usage", f"the gap `{gap}` needs `%` or a currency", help=advice)
    if not 0 <= value.number < (1 if value.dimension == NUMBER else float("inf")):
        raise error("usage", f"the gap must be at least 0 and below 100 %, but is {gap}", help=advice)
    if value.currency and value.currency != (system.currency or value.currency):
        raise error("usage", f"the gap is in {value.currency}, but the model is in {currency}", help=advice)
    return value


def _seconds(given: float | None) -> float | None:
    if given is not None and not (_is_real(given) and given > 0):
        raise error("usage", f"the time limit must be a number of seconds above 0, but is {given!r}")
    return given


def _is_real(given: object) -> bool:
    return isinstance(given, numbers.Real) and not isinstance(given, bool)


def _whole(name: str, given: int | None, least: int, most: int | None = None) -> int | None:
    if given is None:
        return None
    if not (_is_real(given) and isinstance(given, numbers.Integral) and least <= given <= (most or given)):
        limits = f"from {least} to {most:,}" if most else f"of at least {least}"
        raise error("usage", f"`{name}` must be a whole number {limits}, but is {given!r}")
    return int(given)


def _first(*candidates: int | None) -> int:
    return next(candidate for candidate in candidates if candidate is not None)
