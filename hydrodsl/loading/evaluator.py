"""Working out a model's params and blocks from their syntax."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydrodsl.data.tables.shelf import Shelf
from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, did_you_mean, error
from hydrodsl.language.evaluation import CONSTANTS, Evaluator
from hydrodsl.language.files import Files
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
from hydrodsl.model import registry
from hydrodsl.model.blame import blame
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Block, Process
from hydrodsl.model.conversion import filled_fields
from hydrodsl.model.fields import parts
from hydrodsl.reuse import is_remembering, reused

# Each suggestion looks at every name, so a file full of unknown ones would take quadratic time.
_MOST_SUGGESTIONS = 30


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
        # Blocks of plain numbers, which depend on their own text alone, with the work that each took.
        self._kept: dict[str, tuple[syntax.Block, Block, int]] = reused(dict, "plain blocks")
        self._suggestions = 0
        self._foreseen: list[Reference] | None = None  # while loops are written out: names that they may yet declare

    def allow_unknown_blocks(self) -> list[Reference]:
        """From now on, take an unknown name for a block that a loop may yet declare. The list gathers such names."""
        self._foreseen = []
        return self._foreseen

    def write_out_loops(self) -> None:
        if not self.outline.generators:
            return
        foreseen = self.allow_unknown_blocks()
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
            if first not in self.made and (kept := self._kept.get(first)) and kept[0] is self.outline.named[first]:
                with self.problems.catch(kept[0].span):
                    self.spend(kept[2])
                    self.made[first] = kept[1]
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
        item, work = self.outline.named[name], self._work
        with self.problems.catch(item.span), self.within(self.outline.scopes.get(name, Scope())):
            self.made[name] = self.evaluate(item.value) if isinstance(item, syntax.Param) else self._block(item)
        if name not in self.made:
            self.outline.broken.add(name)
        elif is_remembering() and isinstance(item, syntax.Block) and syntax.is_numbers(item.body):
            self._kept[name] = item, self.made[name], self._work - work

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
