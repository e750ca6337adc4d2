"""What the names at one place in a model stand for, in the text as it is now."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hydrodsl.editor.catalogue import kinds
from hydrodsl.editor.checking import Project
from hydrodsl.editor.sketch import Part, Place, loops_round, operand, place_at, sketch
from hydrodsl.editor.texts import Text
from hydrodsl.editor.workspace import Snapshot
from hydrodsl.language.diagnostics import HydroError, Problems, Span
from hydrodsl.language.parser import parse_value
from hydrodsl.language.syntax import Param
from hydrodsl.language.tabular.members import names_a_block
from hydrodsl.language.tabular.names import Names
from hydrodsl.language.tabular.rows import Row, text_of
from hydrodsl.language.tabular.scope import Scope
from hydrodsl.language.units import usual_unit
from hydrodsl.language.values import Reference
from hydrodsl.loading.evaluator import Model
from hydrodsl.model.contracts import Process
from hydrodsl.reuse import identity

PARAM = "param"
READERS = ("csv", "table", "columns")
_LAYOUT = ("encoding", "separator", "sheet", "header", "header_rows", "comment", "ragged")


@dataclass(frozen=True)
class Declared:
    kind: str  # or `PARAM`
    span: Span
    value: str = ""  # a param's, as written


@dataclass(frozen=True)
class Member:
    """A column, an entry, a series or a published quantity."""

    what: str
    detail: str = ""
    description: str = ""


class View:
    """Use it with the project's memory in use. Whatever cannot be worked out yet is None, or is left out."""

    def __init__(self, snapshot: Snapshot, project: Project, text: Text, offset: int) -> None:
        self.snapshot, self.project, self.text = snapshot, project, text
        self.place: Place = place_at(sketch(text.source.text), offset)
        self.loops = loops_round(self.place)
        self.files = snapshot.files(project.path)

    @cached_property
    def declared(self) -> dict[str, Declared]:
        """The params and blocks in the text, and those that loops made at the last check."""
        made = {name: block for name, block in self.project.blocks.items() if block.computed}
        found = {name: Declared(block.kind, block.span) for name, block in made.items()}
        files, seen = [self.project.path, self.text.file], set()
        for file in files:
            if identity(file) not in seen:
                seen.add(identity(file))
                source = self.snapshot.text(file).source
                for head, name, *rest in (item for item in sketch(source.text).items() if len(item) > 1):
                    if head.text == "include" and name.role == "text":
                        files.append(str(self.files.find_source(file, name.unquoted)))
                    elif name.role == "name" and rest and (head.text == PARAM or rest[0].role == "block"):
                        value = source.text[rest[0].end : rest[-1].end].strip() if head.text == PARAM else ""
                        found[name.text] = Declared(head.text, source.span(name.start, len(name.text)), value)
        return found

    def variable(self, name: str) -> Part | None:
        return next((variable for variable, _ in self.loops[::-1] if variable.text == name), None)

    def written(self, parts: list[Part]) -> str:
        return self.text.source.text[parts[0].start : parts[-1].end] if parts else ""

    def value(self, written: str) -> Any:
        """Of an expression here. A loop's variable has its first value."""
        return self._attempt(lambda: self._model.evaluate(parse_value(written, self._file)), self._scope)

    def members(self, before: list[Part]) -> dict[str, Member]:
        """What may follow the value that these parts end in, after a dot or in square brackets."""
        written = self.written(operand(before))
        is_block = written in self.declared and self.declared[written].kind != PARAM and not self.variable(written)
        owner = Reference(written) if is_block else self.value(written)
        if isinstance(owner, Row):
            return dict(_columns(owner))
        if isinstance(owner, dict):
            return {key: Member("entry") for key in owner}
        if not (isinstance(owner, Reference) or names_a_block(owner)):
            return {}
        name = self._attempt(lambda: Names(self.declared).find(text_of(owner)), None)
        return self._of_block(name) if name else {}

    def columns(self, call: Part) -> dict[str, Member]:
        """Of the file that a call reads."""
        arguments = [one for one in call.statements[1:] if len(one) > 2 and one[0].text in _LAYOUT]
        rows = self.value(f"table({', '.join(map(self.written, [call.statements[0], *arguments]))})")
        if not rows:  # a series, with a header that a listing would not have
            record = self.value(f"columns({', '.join(map(self.written, [call.statements[0], *arguments]))})")
            return {label: Member("column") for label in getattr(record, "labels", {}).values()}
        return dict(_columns(rows[0]))

    def _of_block(self, name: str) -> dict[str, Member]:
        kind = self.declared[name].kind
        if kind in kinds() and issubclass(kinds()[kind], Process) and name in self._model.outline.named:
            self._attempt(lambda: self._model.work_out([name]), Scope())
            offered = self._model.made[name].dimensions() if name in self._model.made else {}
            return {series: Member("random series", usual_unit(dimension)) for series, dimension in offered.items()}
        # A block that has not been built yet is likely to publish what others of its kind do.
        known = self.project.published
        quantities = known.get((kind, name)) or next((known[key] for key in known if key[0] == kind), {})
        return {key: Member("quantity", found.unit, found.description) for key, found in quantities.items()}

    @cached_property
    def _model(self) -> Model:
        model = Model(self.files, Problems())
        model.allow_unknown_blocks()
        # The parser skips all that follows a loop which is not closed yet.
        for name, found in self.declared.items():
            if found.value and name not in model.outline.named:
                with suppress(HydroError):
                    model.outline.named[name] = Param(found.span, name, parse_value(found.value, found.span.file))
                    model.outline.broken.discard(name)
        return model

    @cached_property
    def _file(self) -> str:
        """As the model calls it, since its data is looked for beside it."""
        sources = self._model.files.origin.sources
        return next((name for name in sources if identity(name) == identity(self.text.file)), self.text.file)

    @cached_property
    def _scope(self) -> Scope:
        scope = Scope()
        for variable, entries in self.loops:

            def passes(variable: Part = variable, entries: list[Part] = entries) -> list[Scope]:
                return self._model.passes(variable.text, parse_value(self.written(entries), self._file))

            scope = (self._attempt(passes, scope) or [scope])[0]
        return scope

    def _attempt(self, step: Callable[[], Any], scope: Scope | None) -> Any:
        def scoped() -> Any:
            with self._model.within(scope or Scope()):
                return step()

        try:
            return self._model.prepared(scoped) if scope else step()
        except HydroError:
            return None


def function_of(brackets: Part | None) -> str | None:
    return brackets.before[-1].text if brackets and brackets.role == "call" else None


def _columns(row: Row) -> Iterator[tuple[str, Member]]:
    return ((name, Member("column")) for name in row.table.names if name)
