"""From .hydro files to a checked system."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, did_you_mean, error
from hydrodsl.language.evaluation import CONSTANTS, Evaluator
from hydrodsl.language.files import Files
from hydrodsl.language.formulas import Formula
from hydrodsl.language.units import CURRENCIES, TABLE
from hydrodsl.language.values import Column, RandomSeries, Reference, Value, leaves
from hydrodsl.loading import overrides as setting
from hydrodsl.loading.outline import Outline
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.loading.system import System
from hydrodsl.model import registry
from hydrodsl.model.blame import blame
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Block, Process
from hydrodsl.model.fields import parts

# Each suggestion looks at every name, so a file full of unknown ones would take quadratic time.
_MOST_SUGGESTIONS = 30


def load(
    path: str | PathLike[str], data: str | PathLike[str] | None = None, overrides: Mapping[str, str] | None = None
) -> System:
    """Read a model. `data` is the folder of its data files. `overrides` maps `param` or `block.field` to new text."""
    if data is not None and not Path(data).is_dir():
        raise error("file", f"there is no data folder {data}", help="name the folder that holds the data files")
    return assemble(Files(Path(path), None if data is None else Path(data)), overrides or {})


def assemble(files: Files, overrides: Mapping[str, str]) -> System:
    problems = Problems()
    outline = Outline(files.read(problems), problems)
    for target, given in overrides.items():
        text = files.origin.overrides[target] = str(given).lower() if isinstance(given, bool) else str(given)
        with problems.catch():
            setting.override(outline, target, text)
    model = _Model(outline, files, problems)
    model.work_out()
    outline.warn_of_hidden_kinds(problems)
    settings = model.settings()
    if "horizon" not in settings:
        if "horizon" not in outline.settings and not outline.may_hide("horizon"):
            advice = "add one such as `horizon { stages = 52, stage = 1 week }`, or run the file that includes this one"
            problems.add(Diagnostic("horizon", "the model has no `horizon`", Span(files.origin.main, 1), advice))
        problems.raise_errors()
    model.check_stranded_data(Context(settings["horizon"].calendar(), {}, problems))
    blocks = [made for made in model.made.values() if isinstance(made, Block)]
    broken = outline.broken | (set() if outline.complete else {""})
    return System(blocks=blocks, origin=files.origin, problems=problems, broken=broken, **settings)


class _Model(Evaluator):
    """Works out each param and block once, after those that it uses."""

    def __init__(self, outline: Outline, files: Files, problems: Problems) -> None:
        super().__init__()
        self.made: dict[str, Any] = {}
        self._outline, self._files, self._problems = outline, files, problems
        self._stranded: list[Any] = []
        self._suggestions = 0

    def work_out(self) -> None:
        """A depth-first walk with a stack of its own, since a chain of params may be of any length."""
        for first in self._outline.named:
            waiting = {first: self._needs(first)}
            while waiting:
                name = next(reversed(waiting))
                needed, span = next(waiting[name], (None, None))
                if needed is None:
                    waiting.popitem()
                    self._make(name)
                elif needed in waiting:
                    self._report_loop(name, needed, span)
                else:
                    waiting[needed] = self._needs(needed)

    def settings(self) -> dict[str, Any]:
        made = {}
        for kind, block in self._outline.settings.items():
            with self._problems.catch(block.span):
                made[kind] = SETTINGS[kind].from_entries(self.body(block, self._problems), f"`{kind}`")
        return made

    def check_stranded_data(self, context: Context) -> None:
        """Read the data of components that failed for another reason, so that all errors come together."""
        for value in parts(self._stranded):
            for leaf in leaves(value.tree) if isinstance(value, Value) else ():
                if isinstance(leaf, Column):
                    with self._problems.catch(leaf.span):
                        context.array(Value(leaf))

    def lookup(self, node: syntax.Name) -> Any:
        if isinstance(self._item(node), syntax.Block):
            return Reference(node.name, node.span)
        return self._made(node.name)

    def member(self, node: syntax.Member) -> Value | Formula:
        owner = self.lookup(node.owner)
        if isinstance(owner, dict):
            if node.name not in owner:
                message = f"`{node.owner.name}` has no entry `{node.name}`"
                raise error("unknown-name", message, node.span, self._suggest(node.name, owner))
            entry: Value = owner[node.name]
            return entry
        if not isinstance(self._item(node.owner), syntax.Block):
            raise error("type", f"`{node.owner.name}` is a param with no parts", node.span, f"remove `.{node.name}`")
        if not issubclass(self._class_of(owner.name), Process):
            return super().member(node)
        process = self._made(owner.name)
        with blame(process, node.span):
            series = process[node.name]
        return Value(RandomSeries(owner.name, node.name, node.span), series.dimension, series.currency)

    def locate(self, file: str, span: Span) -> Path:
        return self._files.locate(file, span)

    def place(self, node: syntax.Node) -> Span:
        param = self._outline.named.get(node.name) if isinstance(node, syntax.Name) else None
        is_set = isinstance(param, syntax.Param) and param.value.span.file == setting.FILE
        return param.value.span if is_set else node.span  # type: ignore[union-attr]

    def _is_settled(self, name: str) -> bool:
        return name in self.made or name in self._outline.broken

    def _needs(self, name: str) -> Iterator[tuple[str, Span]]:
        """The params that an item uses, and the processes whose series it uses."""
        for node in () if self._is_settled(name) else syntax.names_in(self._outline.named[name]):
            other = node.owner.name if isinstance(node, syntax.Member) else node.name
            item = self._outline.named.get(other)
            if item is None or self._is_settled(other):
                continue
            with suppress(ModelError):
                is_series = isinstance(node, syntax.Member) and isinstance(item, syntax.Block)
                if isinstance(item, syntax.Param) or (is_series and issubclass(self._class_of(other), Process)):
                    yield other, node.span

    def _report_loop(self, name: str, needed: str, span: Span | None) -> None:
        message = f"`{name}` is defined by itself" + ("" if name == needed else f", through `{needed}`")
        self._problems.add(Diagnostic("cycle", message, span, "give one of them a value of its own"))
        self._outline.broken.add(name)

    def _make(self, name: str) -> None:
        if self._is_settled(name):
            return
        item = self._outline.named[name]
        with self._problems.catch(item.span):
            self.made[name] = self.evaluate(item.value) if isinstance(item, syntax.Param) else self._block(item)
        if name not in self.made:
            self._outline.broken.add(name)

    def _block(self, node: syntax.Block) -> Block:
        entries = self.body(node, self._problems)
        cls = registry.find(node.kind, node.span)
        try:
            with blame(cls, node.span):
                return cls.from_entries(entries, f"`{node.kind}`", node.name)
        except ModelError:
            self._stranded += [] if issubclass(cls, Process) else [entries]
            raise

    def _class_of(self, name: str) -> type[Block]:
        block = self._outline.named[name]
        assert isinstance(block, syntax.Block)
        return registry.find(block.kind, block.span)

    def _made(self, name: str) -> Any:
        if name not in self.made:
            raise ModelError()
        return self.made[name]

    def _item(self, node: syntax.Name) -> syntax.Param | syntax.Block:
        if node.name in self._outline.named:
            return self._outline.named[node.name]
        if self._outline.may_hide(node.name):
            raise ModelError()
        if node.name in TABLE or node.name in CURRENCIES:
            advice = "a unit follows its number and has no spaces inside it, as in `200 USD/MWh`"
        elif node.name.lower() in ("inf", "infinity", "infinite"):
            advice = "write `unlimited`"
        else:
            near = self._suggest(node.name, self._outline.named.keys(), CONSTANTS)
            advice = near or f'declare it as a param or a block, or write "{node.name}" in quotes for text'
        raise error("unknown-name", f"unknown name `{node.name}`", node.span, advice)

    def _suggest(self, word: str, *groups: Any) -> str | None:
        self._suggestions += 1
        if self._suggestions > _MOST_SUGGESTIONS:
            return None
        advice = did_you_mean(word, (name for group in groups for name in group))
        return advice if advice and advice.startswith("did") else None
