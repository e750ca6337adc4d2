"""Laying a fault in a plugin's code at the door of its package."""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hydrodsl.language.diagnostics import Diagnostic, HydroError, ModelError, Span
from hydrodsl.model.fields import Fields
from hydrodsl.model.registry import entry_of, kind_of

# Errors that, when they point at no value of the model, come from how a plugin uses the builder.
_BREACHES = frozenset({"plugin", "nonlinear", "across-stages", "unit"})


@contextmanager
def blame(block: Fields | type[Fields], span: Span | None = None) -> Iterator[None]:
    """Turn an unexpected exception in a plugin's code into an error that names its package and the model's line."""
    if not isinstance(block, type):
        span = span or block.span()
    try:
        yield
    except ModelError as failure:
        raise ModelError(*(_traced(found, block).at(span) for found in failure.diagnostics)) from failure.__cause__
    except (HydroError, MemoryError):
        raise
    except (Exception, SystemExit) as failure:
        raise plugin_error(block, f"{type(failure).__name__}: {failure}", span, _place(block, failure)) from failure


def _traced(found: Diagnostic, block: Fields | type[Fields]) -> Diagnostic:
    if found.span or found.code not in _BREACHES or isinstance(block, type):
        return found
    note = f"the kind `{kind_of(block)}` comes from {_source(type(block))}"
    return found if (note, None) in found.notes else replace(found, notes=(*found.notes, (note, None)))


def _source(cls: type) -> str:
    entry = entry_of(cls)
    return f"the package {entry.package} {entry.version}" if entry else f"the module {cls.__module__}"


def plugin_error(
    block: Fields | type[Fields], cause: str, span: Span | None, notes: tuple[tuple[str, Span | None], ...] = ()
) -> ModelError:
    """A fault that lies with a plugin rather than with the model."""
    cls = block if isinstance(block, type) else type(block)
    name = "" if isinstance(block, type) else f" on `{getattr(block, 'name', kind_of(cls))}`"
    message = f"the kind `{kind_of(cls)}` of {_source(cls)} failed{name}: {cause}"
    return ModelError(Diagnostic("plugin", message, span, "this is a bug in that code: tell its authors", notes))


def _place(block: Fields | type[Fields], failure: BaseException) -> tuple[tuple[str, Span | None], ...]:
    """The last line of the plugin's own file that the exception passed through."""
    module = inspect.getmodule(block if isinstance(block, type) else type(block))
    frames = traceback.extract_tb(failure.__traceback__)
    own = [frame for frame in frames if frame.filename == getattr(module, "__file__", None)]
    frame = (own or frames)[-1]
    line = frame.line or ""
    return ((f"raised in {frame.name}", Span(Path(frame.filename).name, frame.lineno or 1, 1, len(line), line)),)
