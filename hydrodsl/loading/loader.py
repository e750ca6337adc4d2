"""From .hydro files to a checked system."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from hydrodsl.data.tables.shelf import Shelf
from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, did_you_mean, error
from hydrodsl.language.evaluation import CONSTANTS, Evaluator
from hydrodsl.language.files import Files, at_home
from hydrodsl.language.formulas import Formula
from hydrodsl.language.tabular.members import key_in
from hydrodsl.language.tabular.rows import Empty
from hydrodsl.language.tabular.scope import Scope
from hydrodsl.language.units import CURRENCIES, TABLE
from hydrodsl.language.values import Column, RandomSeries, Reference, Value, leaves
from hydrodsl.loading import overrides as setting
from hydrodsl.loading.loops import Expansion
from hydrodsl.loading.outline import Outline
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.loading.system import System
from hydrodsl.model import registry
from hydrodsl.model.blame import blame
from hydrodsl.model.context import ANY_NAME, Context
from hydrodsl.model.contracts import Block, Process
from hydrodsl.model.conversion import filled_fields
from hydrodsl.model.fields import parts

# Each suggestion looks at every name, so a file full of unknown ones would take quadratic time.
_MOST_SUGGESTIONS = 30
_BYTES_A_BLOCK = 100


def load(
    path: str | PathLike[str], data: str | PathLike[str] | None = None, overrides: Mapping[str, str] | None = None
) -> System:
    """Read a model. `data` is the folder of its data files. `overrides` maps `param` or `block.field` to new text."""
    return load_foreseeing(path, data, overrides or {}, _ignore)


def _ignore(size: int) -> None:
    pass


def load_foreseeing(
    path: str | PathLike[str],
    data: str | PathLike[str] | None,
    overrides: Mapping[str, str],
    foresee: Callable[[int], None],
) -> System:
    """`foresee` hears early of the model's size, in blocks times steps: first a low guess, and then the number."""
    if data is not None and not at_home(data).is_dir():
        raise error("file", f"there is no data folder {data}", help="name the folder that holds the data files")
    length = 0
    with suppress(OSError, ValueError):  # reading the file will say what is wrong
        length = at_home(path).stat().st_size
    foresee(length // _BYTES_A_BLOCK)
    return assemble(Files(at_home(path), None if data is None else at_home(data)), overrides, foresee)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large model is a million small objects that all stay, and searching them for garbage would add a quarter."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def assemble(files: Files, overrides: Mapping[str, str], foresee: Callable[[int], None] = _ignore) -> System:
    return system_of(Model(files, Problems()), overrides, foresee)


@_collector_paused()
def system_of(model: Model, overrides: Mapping[str, str], foresee: Callable[[int], None] = _ignore) -> System:
    outline, files, problems = model.outline, model.files, model.problems
    for target, given in overrides.items():
        files.origin.overrides[target] = str(given).lower() if isinstance(given, bool) else str(given)
    early = [target for target in overrides if setting.precedes_loops(outline, target)]
    _override(outline, early, files, problems)
    model.write_out_loops()
    _override(outline, [target for target in overrides if target not in early], files, problems)
    model.work_out()
    outline.warn_of_hidden_kinds(problems)
    settings = model.settings()
    model.shelf.warn_of_unused_rows()
    if "horizon" not in settings:
        if "horizon" not in outline.settings and not outline.may_hide("horizon"):
            advice = "add one such as `horizon { stages = 52, stage = 1 week }`, or run the file that includes this one"
            problems.add(Diagnostic("horizon", "the model has no `horizon`", Span(files.origin.main, 1), advice))
        problems.raise_errors()
    calendar = settings["horizon"].calendar()
    blocks = [made for made in model.made.values() if isinstance(made, Block)]
    foresee(len(blocks) * int(calendar.steps.sum()))
    model.check_stranded_data(Context(calendar, {}, problems))
    broken = outline.broken | (set() if outline.complete else {ANY_NAME})
    labels = {name: label for name, label in outline.labels.items() if name in model.made}
    return System(blocks=blocks, labels=labels, origin=files.origin, problems=problems, broken=broken, **settings)


def _override(outline: Outline, targets: list[str], files: Files, problems: Problems) -> None:
    for target in targets:
        with problems.catch():
            setting.override(outline, target, files.origin.overrides[target])


class _NotYetMade(Exception):
    """An expression needs a param or a process that could not be foreseen from its text."""

    def __init__(self, name: str, span: Span) -> None:
        self.name, self.span = name, span


class Model(Evaluator):
    """Works out each param and block once, after those that it uses."""

    def __init__(self, files: Files, problems: Problems) -> None:
        self.files, self.problems, self.shelf = files, problems, Shelf(problems)
        super().__init__(self.shelf)
        self.outline = Outline(files.read(problems), problems)
        self.blocks = self.outline.blocks
        self.made: dict[str, Any] = {}
        self._stranded: list[Any] = []
        self._suggestions = 0
        self._foreseen: list[Reference] | None = None  # while loops are written out: names that they may yet declare

    def write_out_loops(self) -> None:
        if not self.outline.generators:
            return
        foreseen = self._foreseen = []
        Expansion(self.outline, self, self.prepared, self.problems).run()
        self._foreseen = None
        if foreseen:
            self.made.clear()  # it may have taken a process for a component
        for reference in foreseen:
            with self.problems.catch():
                self.confirm(reference)

    def work_out(self, names: Iterable[str] | None = None) -> None:
        """A depth-first walk with a stack of its own, since a chain of params may be of any length."""
        for first in names or self.outline.named:
            waiting = {first: self._needs(first)}
            while waiting:
                name = next(reversed(waiting))
                needed, span = next(waiting[name], (None, None))
                if needed is None:
                    try:
                        self._make(name)
                        waiting.popitem()
                    except _NotYetMade as lack:
                        waiting[name] = iter([(lack.name, lack.span)])
                elif needed in waiting:
                    self._report_loop(name, needed, span)
                else:
                    waiting[needed] = self._needs(needed)

    def prepared(self, step: Callable[[], Any]) -> Any:
        """Run a step once the params and processes that it uses are made."""
        while True:
            try:
                return step()
            except _NotYetMade as lack:
                self.work_out([lack.name])

    def settings(self) -> dict[str, Any]:
        made = {}
        for kind, block in self.outline.settings.items():
            with self.problems.catch(block.span):
                entries = filled_fields(self.body(block, self.problems), SETTINGS[kind])
                made[kind] = SETTINGS[kind].from_entries(entries, f"`{kind}`")
        return made

    def check_stranded_data(self, context: Context) -> None:
        """Read the data of components that failed for another reason, so that all errors come together."""
        for value in parts(self._stranded):
            for leaf in leaves(value.tree) if isinstance(value, Value) else ():
                if isinstance(leaf, Column):
                    with self.problems.catch(leaf.span):
                        context.array(Value(leaf))

    def lookup(self, name: str, span: Span) -> Any:
        if self._foreseen is not None and name not in self.outline.named:
            self._foreseen.append(Reference(name, span))
        elif isinstance(self._item(name, span), syntax.Param):
            return self._made(name, span)
        return Reference(name, span)

    def part(self, block: Reference, name: str, span: Span) -> Value | Formula:
        if self._foreseen is not None and block.name not in self.outline.named:
            self._foreseen.append(block)
            return super().part(block, name, span)
        if not isinstance(self._item(block.name, span), syntax.Block):
            raise error("type", f"`{block.name}` is a param, not a block", span)
        if not issubclass(self._class_of(block.name), Process):
            return super().part(block, name, span)
        process = self._made(block.name, span)
        with blame(process, span):
            offered = process.dimensions()
        name = key_in(offered, name, f"`{block.name}` has no series")
        with blame(process, span):
            series = process[name]
        return Value(RandomSeries(block.name, name, span), series.dimension, series.currency)

    def confirm(self, block: Reference) -> None:
        self._item(block.name, block.span)

    def locate(self, file: str, span: Span) -> Path:
        return self.files.locate(file, span)

    def place(self, node: syntax.Node) -> Span:
        param = self.outline.named.get(node.name) if isinstance(node, syntax.Name) else None
        is_set = isinstance(param, syntax.Param) and param.value.span.file == setting.FILE
        return param.value.span if is_set else node.span  # type: ignore[union-attr]

    def _is_settled(self, name: str) -> bool:
        return name in self.made or name in self.outline.broken

    def _needs(self, name: str) -> Iterator[tuple[str, Span]]:
        """The params that an item uses, and the processes whose series it uses."""
        bound = self.outline.scopes.get(name, Scope()).variables
        for node, has_member in () if self._is_settled(name) else syntax.names_in(self.outline.named[name], bound):
            item = self.outline.named.get(node.name)
            if item is None or self._is_settled(node.name):
                continue
            with suppress(ModelError):
                if isinstance(item, syntax.Param) or (has_member and issubclass(self._class_of(node.name), Process)):
                    yield node.name, node.span

    def _report_loop(self, name: str, needed: str, span: Span | None) -> None:
        message = f"`{name}` is defined by itself" + ("" if name == needed else f", through `{needed}`")
        self.problems.add(Diagnostic("cycle", message, span, "give one of them a value of its own"))
        self.outline.broken.add(name)

    def _make(self, name: str) -> None:
        if self._is_settled(name):
            return
        item = self.outline.named[name]
        with self.problems.catch(item.span), self.within(self.outline.scopes.get(name, Scope())):
            self.made[name] = self.evaluate(item.value) if isinstance(item, syntax.Param) else self._block(item)
        if name not in self.made:
            self.outline.broken.add(name)

    def _block(self, node: syntax.Block) -> Block:
        entries = self.body(node, self.problems)
        cls = registry.find(node.kind, node.span)
        for key, given in entries.items():
            # A region may well be called NA.
            if isinstance(given, Empty) and isinstance(self.outline.named.get(given.written), syntax.Block):
                entries[key] = given.written
        try:
            with blame(cls, node.span):
                return cls.from_entries(filled_fields(entries, cls), f"`{node.kind}`", node.name)
        except ModelError:
            self._stranded += [] if issubclass(cls, Process) else [entries]
            raise

    def _class_of(self, name: str) -> type[Block]:
        block = self.outline.named[name]
        assert isinstance(block, syntax.Block)
        return registry.find(block.kind, block.span)

    def _made(self, name: str, span: Span) -> Any:
        if not self._is_settled(name):
            raise _NotYetMade(name, span)
        if name not in self.made:
            raise ModelError()
        return self.made[name]

    def _item(self, name: str, span: Span | None) -> syntax.Param | syntax.Block:
        if name in self.outline.named:
            return self.outline.named[name]
        if self.outline.may_hide(name):
            raise ModelError()
        if name in TABLE or name in CURRENCIES:
            advice = "a unit follows its number and has no spaces inside it, as in `200 USD/MWh`"
            advice += f'; text goes in quotes, as in "{name}"'
        elif name.lower() in ("inf", "infinity", "infinite"):
            advice = "write `unlimited`"
        else:
            near = self._suggest(name, self.outline.named.keys(), CONSTANTS)
            advice = near or f'declare it as a param or a block, or write "{name}" in quotes for text'
        raise error("unknown-name", f"unknown name `{name}`", span, advice)

    def _suggest(self, word: str, *groups: Any) -> str | None:
        self._suggestions += 1
        if self._suggestions > _MOST_SUGGESTIONS:
            return None
        advice = did_you_mean(word, (name for group in groups for name in group))
        return advice if advice and advice.startswith("did") else None
