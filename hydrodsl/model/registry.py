"""The kinds that installed packages offer. Each is imported only when it is used."""

from __future__ import annotations

import inspect
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from hydrodsl.language.diagnostics import Diagnostic, HydroError, ModelError, Span, did_you_mean, error
from hydrodsl.model.contracts import Block, Component, Process
from hydrodsl.model.conversion import is_supported
from hydrodsl.model.fields import Fields, declarations

Role = Literal["component", "process"]
_GROUPS: dict[Role, str] = {"component": "hydrodsl.components", "process": "hydrodsl.processes"}
_RESERVED = frozenset({"horizon", "training", "risk", "include", "param", "true", "false", "unlimited"})
# Errors that, when they point at no value of the model, come from how a plugin uses the builder.
_BREACHES = frozenset({"plugin", "nonlinear", "across-stages", "unit"})


@dataclass(frozen=True)
class Entry:
    """One kind of one package. Either `cls` is its class, or `failure` says why it cannot be used."""

    kind: str
    role: Role
    package: str
    version: str
    point: metadata.EntryPoint
    clash: str | None = None

    @property
    def cls(self) -> type[Block] | None:
        return self._loaded[0]

    @property
    def failure(self) -> str | None:
        return self._loaded[1]

    @cached_property
    def _loaded(self) -> tuple[type[Block] | None, str | None]:
        if self.clash:
            return None, self.clash
        try:
            cls = self.point.load()
        except (Exception, SystemExit) as failure:
            return None, f"it fails to import: {type(failure).__name__}: {failure}"
        try:
            breach = _breach(cls, Component if self.role == "component" else Process)
        except Exception as failure:
            breach = f"its fields cannot be read: {_first_line(failure)}"
        return (None, f"it breaks the plugin contract: {breach}") if breach else (cls, None)


def _first_line(failure: Exception) -> str:
    text = failure.diagnostics[0].message if isinstance(failure, HydroError) and failure.diagnostics else str(failure)
    return text.partition("\n")[0]


def _breach(cls: Any, base: type[Block]) -> str | None:
    if not (isinstance(cls, type) and issubclass(cls, base)):
        return f"`{getattr(cls, '__name__', cls)}` is not a subclass of {base.__name__}"
    if inspect.isabstract(cls):
        return f"`{cls.__name__}` does not define {', '.join(sorted(cls.__abstractmethods__))}"
    for declared in declarations(cls):
        if declared.name == "name" or hasattr(base, declared.name):
            return (
                f"a field may not be called `{declared.name}` in Python: rename it, and keep the word with `spelling`"
            )
        if not is_supported(declared.type):
            return f"no file can give the field `{declared.name}` its type, {declared.type}"
        declared.dimensions  # noqa: B018 (reading them checks the units)
    return None


@cache
def _entries() -> dict[str, list[Entry]]:
    offers: dict[str, list[tuple[Role, str, str, metadata.EntryPoint]]] = {}
    for role, group in _GROUPS.items():
        for point in metadata.entry_points(group=group):
            package = (point.dist.name, point.dist.version) if point.dist else (point.module, "")
            offers.setdefault(point.name, []).append((role, *package, point))
    return {
        kind: [Entry(kind, *offer, _clash(kind, [rival[1] for rival in rivals])) for offer in rivals]
        for kind, rivals in sorted(offers.items())
    }


def is_reserved(kind: str) -> bool:
    """Whether this is a word of the language itself."""
    return kind in _RESERVED


def _clash(kind: str, packages: list[str]) -> str | None:
    if is_reserved(kind):
        return f"`{kind}` is a word of the language itself"
    if not kind.isidentifier():
        return f"`{kind}` is not a name that a file can hold"
    if len(packages) > 1:
        return f"the name is claimed by {' and '.join(sorted(packages))}"
    return None


def refresh() -> None:
    """Look for installed packages again."""
    _entries.cache_clear()


def kinds() -> list[Entry]:
    """Every kind on offer, by name, including those that cannot be used."""
    return [entry for rivals in _entries().values() for entry in rivals]


def find(kind: str, span: Span | None = None) -> type[Block]:
    """The class of a kind, or an error that says why there is none."""
    if kind not in _entries():
        advice = did_you_mean(kind, [*_entries(), "horizon", "training", "risk"], otherwise="the installed kinds are")
        raise error("unknown-kind", f"unknown kind `{kind}`", span, advice)
    entry = _entries()[kind][0]
    if entry.cls is None:
        message = f"the kind `{kind}` of the package {entry.package} {entry.version} cannot be used: {entry.failure}"
        raise error("plugin", message, span, "uninstall one of them" if entry.clash else "mend or update that package")
    return entry.cls


def entry_of(cls: type) -> Entry | None:
    """The entry that offers a class. Only kinds with its name or from its module are imported to find out."""
    # By its text, since a malformed entry point has no module to ask for.
    targets = ((entry, *entry.point.value.replace(" ", "").partition(":")) for entry in kinds())
    likely = (entry for entry, module, _, name in targets if module == cls.__module__ or name.endswith(cls.__name__))
    return next((entry for entry in likely if entry.cls is cls), None)


def kind_of(block: Fields | type[Fields]) -> str:
    """The word that opens a block in a file. A class that no package offers goes by its name, in snake case."""
    cls = block if isinstance(block, type) else type(block)
    entry = entry_of(cls)
    return entry.kind if entry else re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()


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
    return ModelError(Diagnostic("plugin", message, span, "this is a fault in that code: tell its authors", notes))


def _place(block: Fields | type[Fields], failure: BaseException) -> tuple[tuple[str, Span | None], ...]:
    """The last line of the plugin's own file that the exception passed through."""
    module = inspect.getmodule(block if isinstance(block, type) else type(block))
    frames = traceback.extract_tb(failure.__traceback__)
    own = [frame for frame in frames if frame.filename == getattr(module, "__file__", None)]
    frame = (own or frames)[-1]
    line = frame.line or ""
    return ((f"raised in {frame.name}", Span(Path(frame.filename).name, frame.lineno or 1, 1, len(line), line)),)
