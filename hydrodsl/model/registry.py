"""The kinds that installed packages offer. Each is imported only when it is used."""

from __future__ import annotations

import inspect
import re
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from typing import Any, Literal

from hydrodsl.language.diagnostics import HydroError, Span, did_you_mean, error
from hydrodsl.model.contracts import Block, Component, Process
from hydrodsl.model.conversion import is_supported
from hydrodsl.model.fields import Fields, declarations

Role = Literal["component", "process"]
_GROUPS: dict[Role, str] = {"component": "hydrodsl.components", "process": "hydrodsl.processes"}
_RESERVED = frozenset({"horizon", "training", "risk", "include", "param", "true", "false", "unlimited"})
_OWN_PACKAGE = "hydrodsl"
# Built in after the first release, when an outsider may have taken the name already.
_YIELDING = frozenset({"junction", "channel", "hydro_plant", "stored_energy", "fuel", "reserve", "outages"})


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


def packages() -> set[str]:
    """The top-level packages that offer kinds. None is imported."""
    points = (point for group in _GROUPS.values() for point in metadata.entry_points(group=group))
    return {point.module.partition(".")[0] for point in points}


@cache
def _entries() -> dict[str, list[Entry]]:
    offers: dict[str, list[tuple[Role, str, str, metadata.EntryPoint]]] = {}
    for role, group in _GROUPS.items():
        for point in metadata.entry_points(group=group):
            package = (point.dist.name, point.dist.version) if point.dist else (point.module, "")
            offers.setdefault(point.name, []).append((role, *package, point))
    return {kind: _ranked(kind, rivals) for kind, rivals in sorted(offers.items())}


def _ranked(kind: str, offers: list[tuple[Role, str, str, metadata.EntryPoint]]) -> list[Entry]:
    """The entries of one name. The first is the one that a model gets."""
    rivals = [offer for offer in offers if kind not in _YIELDING or offer[1] != _OWN_PACKAGE] or offers
    clash = _clash(kind, [rival[1] for rival in rivals])
    hidden = [Entry(kind, *offer, f"{rivals[0][1]} has a kind of this name") for offer in offers if offer not in rivals]
    return [*(Entry(kind, *offer, clash) for offer in rivals), *hidden]


def hider_of(kind: str) -> Entry | None:
    """The outsider's entry that is used in place of a built-in kind of this name."""
    entries = _entries().get(kind, [])
    return entries[0] if len(entries) > 1 and not entries[0].clash else None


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
        raise error("plugin", message, span, "uninstall one of them" if entry.clash else "fix or update that package")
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
