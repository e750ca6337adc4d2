"""Errors and warnings as data, and their rendering as text."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

_WIDEST_EXCERPT = 110
_MOST_ROWS = 10  # reported for one place in a model


@dataclass(frozen=True)
class Span:
    """A place in a file. Lines and columns count from 1; `text` is the whole line.

    In a block or a value that was made from tables, `rows` are the places in them.
    """

    file: str
    line: int
    column: int = 1
    length: int = 1
    text: str = ""
    rows: tuple[Span, ...] = ()

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """One problem: its cause, its place, the mend, and other places that bear on it."""

    code: str
    message: str
    span: Span | None = None
    help: str | None = None
    notes: tuple[tuple[str, Span | None], ...] = ()
    severity: Literal["error", "warning"] = "error"

    def at(self, span: Span | None) -> Diagnostic:
        """The same problem, placed at `span` unless it has a place already."""
        return self if self.span else replace(self, span=span)

    def __str__(self) -> str:
        return render(self)


class HydroError(Exception):
    """Any failure that hydrodsl can explain."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = list(diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(render, self.diagnostics))


class ModelError(HydroError):
    """The model, its data or the request is wrong."""


class SolveError(HydroError):
    """A well-formed model could not be solved, as when it is infeasible."""


def error(code: str, message: str, span: Span | None = None, help: str | None = None) -> ModelError:
    """A single problem, ready to raise."""
    return ModelError(Diagnostic(code, message, span, help))


def gather(steps: Iterable[Callable[[], Any]]) -> list[Any]:
    """The results of all the steps, or one error with the diagnostics of all that failed."""
    results, failures = [], []
    for step in steps:
        try:
            results.append(step())
        except ModelError as failure:
            failures.append(failure)
    if failures:
        raise ModelError(*(diagnostic for failure in failures for diagnostic in failure.diagnostics))
    return results


class Problems:
    """Gathers diagnostics, so that all of a file's errors come together."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}

    def add(self, diagnostic: Diagnostic) -> None:
        self._found[diagnostic] = None

    def warn(self, code: str, message: str, span: Span | None = None, help: str | None = None) -> None:
        self.add(Diagnostic(code, message, span, help, severity="warning"))

    @contextmanager
    def catch(self, span: Span | None = None) -> Iterator[None]:
        """Note a ModelError and go on. Diagnostics without a place get `span`."""
        try:
            yield
        except ModelError as failure:
            for diagnostic in failure.diagnostics:
                self.add(diagnostic.at(span))

    @property
    def errors(self) -> list[Diagnostic]:
        return _condensed(found for found in self._found if found.severity == "error")

    @property
    def warnings(self) -> list[Diagnostic]:
        return _condensed(found for found in self._found if found.severity == "warning")

    def raise_errors(self) -> None:
        if errors := self.errors:
            raise ModelError(*sorted(errors, key=_reading_order))


def _condensed(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """A loop repeats a mistake in every row. It is reported once, with a note of the other rows."""
    shown: dict[Any, list[Diagnostic]] = {}
    counts: Counter[Any] = Counter()
    for found in diagnostics:
        key: Any = found
        if found.span and found.span.rows:
            place = (found.code, str(found.span))
            key = (place, found.message)
            counts[place] += key not in shown
            key = key if key in shown or counts[place] < _MOST_ROWS else place
        shown.setdefault(key, []).append(found)
    return [_with_others(*sorted(alike, key=_reading_order)) for alike in shown.values()]


def _with_others(first: Diagnostic, *others: Diagnostic) -> Diagnostic:
    rows = [found.span.rows[-1] for found in (first, *others) if found.span and found.span.rows]
    lines = list(dict.fromkeys(row.line for row in rows))[1:]
    if not lines:
        return first
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    note = f"likewise for row{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"
    return replace(first, notes=(*first.notes, (note, None)))


def _reading_order(diagnostic: Diagnostic) -> tuple[str, int, int, list[int]]:
    span = diagnostic.span
    return (span.file, span.line, span.column, [row.line for row in span.rows]) if span else ("", 0, 0, [])


def did_you_mean(word: str, choices: Iterable[str], *, otherwise: str = "choose from") -> str | None:
    """Help for a misspelt name: the nearest choice, or else the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold()[:100], by_folded, n=1):
        return f"did you mean `{by_folded[near[0]]}`?"
    if not by_folded:
        return None
    names = sorted(by_folded.values())
    return f"{otherwise}: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"


def render(diagnostic: Diagnostic) -> str:
    """`file:line:column: error: cause`, then the line, the notes and the mend."""
    place = f"{diagnostic.span}: " if diagnostic.span else ""
    lines = [f"{place}{diagnostic.severity}: {diagnostic.message}", *_excerpt(diagnostic.span)]
    for note, span in diagnostic.notes:
        lines += [f"  {span}: {note}" if span else f"  {note}", *_excerpt(span)]
    if diagnostic.help:
        lines.append(f"  help: {diagnostic.help}")
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Users' text with its control characters replaced, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in text)


def _excerpt(span: Span | None) -> list[str]:
    if span is None or not span.text:
        return []
    first = max(0, span.column - _WIDEST_EXCERPT // 2) if len(span.text) > _WIDEST_EXCERPT else 0
    shown = span.text[first : first + _WIDEST_EXCERPT].rstrip()
    indent = span.column - 1 - first
    carets = "^" * max(1, min(span.length, len(shown) - indent))
    number = f"{span.line:>5}"
    rows = [line for row in span.rows for line in (f"  {row}: from this row", *_excerpt(row))]
    return [f"{number} | {shown}", f"{' ' * len(number)} | {' ' * indent}{carets}", *rows]
