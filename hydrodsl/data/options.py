"""The named arguments of `csv(...)`, `columns(...)` and `table(...)`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from hydrodsl.language.diagnostics import Diagnostic, ModelError, did_you_mean, error
from hydrodsl.language.tabular.rows import Where
from hydrodsl.language.values import Column

FIRST_YEAR, LAST_YEAR = 1000, 2999
_LONGEST_HOURS = 100 * 8760


def _argument(wanted: str, convert: Callable[[Any], Any], default: Any = None) -> Any:
    """`convert` gives None for a value that it does not accept."""
    return field(default=default, metadata={"wanted": wanted, "convert": convert})


def _choice(*choices: str) -> Any:
    return _argument(
        " or ".join(f'"{choice}"' for choice in choices), lambda given: given if given in choices else None
    )


def _text(given: Any) -> str | None:
    return given if isinstance(given, str) else None


def _is_number(given: Any) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and math.isfinite(given)


def _whole(given: Any, least: int, most: int) -> int | None:
    return int(given) if _is_number(given) and given == int(given) and least <= given <= most else None


def _seconds(given: Any) -> int | None:
    return round(given * 3600) if _is_number(given) and abs(given) <= _LONGEST_HOURS else None


def _positive_seconds(given: Any) -> int | None:
    return seconds if (seconds := _seconds(given)) and seconds > 0 else None


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, tuple | list) else (given,)


def _years(given: Any) -> tuple[int | None, ...] | None:
    years = tuple(_whole(year, FIRST_YEAR, LAST_YEAR) for year in _several(given))
    return years if years and None not in years else None


def _marks(given: Any) -> tuple[str | float, ...] | None:
    marks = _several(given)
    return marks if all(isinstance(mark, str) or _is_number(mark) for mark in marks) else None


def _separator(given: Any) -> str | None:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given) if isinstance(given, str) else ""
    return mark if len(mark) == 1 and mark not in '"\r\n\0' else None


def _comment(given: Any) -> str | None:
    return given if isinstance(given, str) and re.fullmatch(r'[^\w\s",.]{1,4}', given) else None


def _where(given: Any) -> Where | None:
    return given if isinstance(given, Where) else None


def _zone(given: Any) -> tzinfo | None:
    if not isinstance(given, str):
        return None
    if fixed := re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?", given):
        offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset) if given else None
    try:
        return ZoneInfo(given)
    except (KeyError, ValueError, OSError):
        return None


_NAME = "a column's name in quotes"
_ZONE = 'a time zone, such as "America/Santiago" or "-03:00"'
_WHERE = 'a record of columns and values, such as `{ status = "in service" }`'
_DURATION = "a duration, such as 6 h"


@dataclass(frozen=True)
class Options:
    """Durations are in seconds. None leaves the matter to be inferred."""

    encoding: str | None = _argument('an encoding, such as "cp1252"', _text)
    separator: str | None = _argument('one character, "tab" or "space"', _separator)
    sheet: str | None = _argument("a sheet's name in quotes", _text)
    header: int | None = _argument(
        "the number of the header's row, or false", lambda given: 0 if given is False else _whole(given, 0, 10**7)
    )
    header_rows: int | None = _argument("how many rows the header takes", lambda given: _whole(given, 1, 20))
    comment: str | None = _argument('the mark that starts a comment, such as "%"', _comment)
    ragged: bool = _argument("true or false", lambda given: given if isinstance(given, bool) else None, False)
    where: Where | None = field(default=None, metadata={"wanted": _WHERE, "convert": _where})
    decimal: str | None = _choice(".", ",")
    missing: tuple[str | float, ...] = _argument("a number or text that marks a gap, or a list of them", _marks, ())
    time: str | bool | None = _argument(f"{_NAME}, or false", lambda given: given if given is False else _text(given))
    date: str | None = _argument(_NAME, _text)
    year: str | bool | None = _argument(f"{_NAME}, or false", lambda given: given if given is False else _text(given))
    month: str | None = _argument(_NAME, _text)
    week: str | None = _argument(_NAME, _text)
    day: str | None = _argument(_NAME, _text)
    hour: str | None = _argument(_NAME, _text)
    period: str | None = _argument(_NAME, _text)
    minute: str | None = _argument(_NAME, _text)
    dates: str | None = _choice("day-first", "month-first", "year-first", "excel", "unix")
    weeks: str | None = _choice("iso", "january")
    water_year: str | bool | None = _argument(
        '"start", "end" or false', lambda given: given if given is False or given in ("start", "end") else None
    )
    stamps: str | None = _choice("start", "end")
    interval: int | None = _argument(_DURATION, _positive_seconds)
    timezone: tzinfo | None = field(default=None, metadata={"wanted": _ZONE, "convert": _zone})
    shift: int = _argument("a duration, such as -3 h", _seconds, 0)
    use_year: tuple[int, ...] = _argument("a year, or a list of years", _years, ())
    leap_day: str | None = _choice("repeat")
    gaps: str | None = _choice("interpolate")
    longest_gap: int | None = _argument(_DURATION, _positive_seconds)
    rows: str | None = _choice("step", "stage", "hour", "day", "week")
    repeat: bool = _argument("true or false", lambda given: given if isinstance(given, bool) else None, False)
    hold: bool = _argument("true or false", lambda given: given if isinstance(given, bool) else None, False)
    amounts: bool = _argument("true or false", lambda given: given if isinstance(given, bool) else None, False)


_DECLARED = {argument.name: argument.metadata for argument in fields(Options)}
_NEEDS = {"longest_gap": ("gaps", '"interpolate"'), "repeat": ("rows", '"stage"')}


def refuse_all_but(column: Column, names: tuple[str, ...], reason: str) -> None:
    if unused := next((name for name, _ in column.options if name not in names), None):
        raise error("csv-argument", f"`{unused}` does not apply here: {reason}", help=f"remove `{unused}`")


def options_of(column: Column, function: str = "csv") -> Options:
    """The checked arguments of a call."""
    accepted: dict[str, Any] = {}
    faults: list[tuple[str, str | None]] = []
    written = [name for name, _ in column.options]
    for name, given in column.options:
        if name not in _DECLARED:
            faults.append((f"`{function}` has no argument `{name}`", did_you_mean(name, _DECLARED)))
        elif (value := _DECLARED[name]["convert"](given)) is None:
            faults.append((f"`{name}` must be {_DECLARED[name]['wanted']}", None))
        elif name in _NEEDS and value and _NEEDS[name][0] not in written:
            needed, example = _NEEDS[name]
            faults.append((f"`{name}` needs `{needed}` beside it", f"add, for example, `{needed} = {example}`"))
        else:
            accepted[name] = value
    if faults:
        raise ModelError(*(Diagnostic("csv-argument", message, column.span, mend) for message, mend in faults))
    return Options(**accepted)
