"""All that `check` does to one model, in steps that report early and can be called off."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from hydrodsl.editor.workspace import Snapshot
from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Diagnostic, HydroError, Problems, Span
from hydrodsl.language.files import Origin
from hydrodsl.loading.evaluator import Model
from hydrodsl.loading.loader import system_of
from hydrodsl.loading.system import System
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Block
from hydrodsl.reuse import Memory

_MOST_BLOCK_STEPS = 5_000_000  # a mistyped horizon must not fill the memory


class Stale(BaseException):
    """The text has changed under a check. It is no Exception, so that nothing takes it for a plugin's fault."""


@dataclass(frozen=True)
class Quantity:
    unit: str
    description: str


@dataclass
class Project:
    """One model, and what its checks have learned. That outlasts a text that does not parse."""

    path: str
    memory: Memory = field(default_factory=Memory)
    origin: Origin | None = None
    blocks: dict[str, syntax.Block] = field(default_factory=dict)
    published: dict[tuple[str, str], dict[str, Quantity]] = field(default_factory=dict)  # by kind and block
    shapes: dict[str, object] = field(default_factory=dict)  # of the blocks, when they were built for that


@dataclass(frozen=True)
class Findings:
    diagnostics: list[Diagnostic]
    is_final: bool


class _Watched(Problems):
    """The loader and the compiler call `catch` for every field and block, so that is where a check can stop."""

    def __init__(self, is_stale: Callable[[], bool], report: Callable[[Findings], None] | None = None) -> None:
        super().__init__()
        self._is_stale, self._report, self._has_error = is_stale, report, False

    def add(self, diagnostic: Diagnostic) -> None:
        super().add(diagnostic)
        self._has_error |= diagnostic.severity == "error"

    @contextmanager
    def catch(self, span: Span | None = None) -> Iterator[None]:
        if self._is_stale():
            raise Stale
        if self._has_error and self._report:
            self._report(Findings(self.errors, is_final=False))
            self._report = None
        with super().catch(span):
            yield


def check(
    project: Project, snapshot: Snapshot, report: Callable[[Findings], None], is_stale: Callable[[], bool]
) -> None:
    """Reports the first error at once, then what loading finds, and last what `check` would print."""
    files, model = snapshot.files(project.path), None
    project.origin = files.origin
    with project.memory.in_use(snapshot.unsaved):
        try:
            model = Model(files, _Watched(is_stale, report))
            system = system_of(model, {})
            report(Findings(system.warnings, is_final=False))
            build(system)
            report(Findings(system.warnings, is_final=True))
            project.memory.forget_unused()
        except HydroError as failure:
            report(Findings(failure.diagnostics, is_final=True))
        if model is not None:
            _learn(project, model, is_stale)


def build(system: System) -> None:
    """These imports take seconds, which the first errors need not wait for."""
    from hydrodsl.api.options import stopping_rules
    from hydrodsl.compile.compiler import compile_system

    stopping_rules(system)
    compile_system(system)


def _learn(project: Project, model: Model, is_stale: Callable[[], bool]) -> None:
    outline = model.outline
    named = {name: item for name, item in outline.named.items() if isinstance(item, syntax.Block)}
    project.blocks = {name: item for name, item in project.blocks.items() if outline.may_hide(name)} | named
    blocks = {name: made for name, made in model.made.items() if isinstance(made, Block)}
    shapes: dict[str, object] = {name: (type(block), frozenset(block.given())) for name, block in blocks.items()}
    if shapes.items() <= project.shapes.items() or not (horizon := model.settings().get("horizon")):
        return
    published: dict[str, dict[str, Quantity]] = {}
    with suppress(HydroError):
        for owner, name, quantity in _published(Context(horizon.calendar(), blocks, _Watched(is_stale))):
            published.setdefault(owner, {})[name] = quantity
    project.published = project.published | {(named[n].kind, n): published[n] for n in published.keys() & named.keys()}
    # A block that failed for another's error is tried again.
    settled = published.keys() & shapes.keys() if model.problems.errors else shapes.keys()
    project.shapes = project.shapes | {name: shapes[name] for name in settled}


def _published(context: Context) -> Iterator[tuple[str, str, Quantity]]:
    """Only building tells what a block publishes. Those that can be built are, whatever is wrong with the others."""
    from hydrodsl.compile.assembly import Assembly

    class Partial(Assembly):
        def __init__(self) -> None:
            with suppress(HydroError):
                super().__init__(context)

    if context.calendar.steps.sum() * len(context.blocks) <= _MOST_BLOCK_STEPS:
        for item in Partial().published.values():
            yield item.owner, item.name, Quantity(item.unit, item.description)
