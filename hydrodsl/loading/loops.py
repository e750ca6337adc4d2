"""`for` loops and computed names, written out as ordinary blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hydrodsl.language import limits, syntax
from hydrodsl.language.diagnostics import ModelError, Problems, error
from hydrodsl.language.evaluation import Evaluator
from hydrodsl.language.tabular.scope import Scope
from hydrodsl.loading.outline import Outline


class Expansion:
    """Adds the outline's generated blocks to it. `prepared` runs a step once the params that it uses are made."""

    def __init__(
        self,
        outline: Outline,
        evaluator: Evaluator,
        prepared: Callable[[Callable[[], Any]], Any],
        problems: Problems,
    ) -> None:
        self._outline, self._evaluator, self._prepared, self._problems = outline, evaluator, prepared, problems

    def run(self) -> None:
        """Every loop is counted before any is written out."""
        room = limits.BLOCKS
        for item in self._outline.generators:
            room -= self._count([item], Scope(), room)
            if room < 0:
                message = f"with this loop, the model's loops make more than {limits.BLOCKS:,} blocks"
                self._fail(error("too-large", message, item.span, "loop over fewer rows, as with `where`"))
                return
        self._write_out(self._outline.generators, Scope())

    def _count(self, items: Sequence[syntax.Block | syntax.Loop], scope: Scope, room: int) -> int:
        """How many blocks the items make; or some number above `room`, as soon as that is sure."""
        count = 0
        for item in items:
            if isinstance(item, syntax.Block):
                count += 1
                continue
            passes = self._passes(item, scope)
            if passes and item.variable not in _steering(item.body):
                count += len(passes) * self._count(item.body, passes[0], room)
                continue
            for inner in passes:
                if count <= room:
                    count += self._count(item.body, inner, room - count)
        return count

    def _write_out(self, items: Sequence[syntax.Block | syntax.Loop], scope: Scope) -> None:
        for item in items:
            if isinstance(item, syntax.Block):
                self._add(item, scope)
                continue
            for inner in self._passes(item, scope):
                self._write_out(item.body, inner)

    def _passes(self, loop: syntax.Loop, scope: Scope) -> list[Scope]:
        try:
            passes: list[Scope] = self._in(scope, partial(self._evaluator.passes, loop.variable, loop.entries))
        except ModelError as failure:
            self._fail(failure)
            return []
        return passes

    def _add(self, block: syntax.Block, scope: Scope) -> None:
        name, label, span = block.name, None, scope.placed(block.span)
        try:
            if block.computed:
                name, label = self._in(scope, partial(self._evaluator.name, block.computed))
        except ModelError as failure:
            self._fail(failure)
            return
        with self._problems.catch(span):
            self._outline.add(replace(block, span=span, name=name), scope, label)

    def _in(self, scope: Scope, step: Callable[[], Any]) -> Any:
        def scoped() -> Any:
            with self._evaluator.within(scope):
                return step()

        return self._prepared(scoped)

    def _fail(self, failure: ModelError) -> None:
        self._outline.complete = False
        for diagnostic in failure.diagnostics:
            self._problems.add(diagnostic)


def _steering(items: Sequence[syntax.Block | syntax.Loop]) -> Iterator[str]:
    """The names on which the lengths of these loops depend."""
    for item in items:
        if isinstance(item, syntax.Loop):
            yield from (name.name for name, _ in syntax.names_in(item.entries))
            yield from _steering(item.body)
