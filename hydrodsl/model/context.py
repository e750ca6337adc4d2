"""What a block can ask about the rest of its model: the calendar, other blocks, and the numbers behind a value."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.language.diagnostics import ModelError, Problems, did_you_mean, error
from hydrodsl.language.values import Reference, Value
from hydrodsl.model.blame import blame
from hydrodsl.model.contracts import Block, Process
from hydrodsl.model.fields import Fields, walk
from hydrodsl.model.fitting import check_randomness
from hydrodsl.model.randomness import Chain, Randomness
from hydrodsl.model.registry import kind_of
from hydrodsl.model.values.files import Files
from hydrodsl.model.values.numbers import Numbers

if TYPE_CHECKING:
    from hydrodsl.data.series.records import Record
    from hydrodsl.data.series.whole_traces import Trace

B = TypeVar("B", bound=Block)
ANY_NAME = ""  # among the broken, where a loop or a file that failed may have declared any block


class Context:
    """`broken` names blocks whose errors have been reported: asking for one fails without another message."""

    def __init__(
        self,
        calendar: Calendar,
        blocks: Mapping[str, Block],
        problems: Problems | None = None,
        broken: Collection[str] = (),
        is_stored: bool = False,
    ) -> None:
        self.calendar = calendar
        self.blocks = blocks
        self.problems = problems or Problems()
        self.corrections: dict[str, str] = {}
        self.files = Files(self.problems, self.corrected, is_stored)
        self.numbers = Numbers(self)
        self._broken = broken
        self._by_kind: dict[type, list[Any]] = {}
        self._dearest: dict[str, float] = {}
        self._fitted: dict[str, Randomness | ModelError] = {}

    def find(self, reference: Reference, kind: type[B]) -> B:
        """The block that a reference names, which must be of `kind`."""
        if reference.name in self._broken or (ANY_NAME in self._broken and reference.name not in self.blocks):
            raise ModelError()
        block = self.blocks.get(reference.name)
        if isinstance(block, kind):
            return block
        advice = did_you_mean(reference.name, (name for name, other in self.blocks.items() if isinstance(other, kind)))
        if block is None:
            raise error("unknown-name", f"unknown name `{reference.name}`", reference.span, advice)
        message = f"`{block.name}` is of the kind `{kind_of(block)}`, but a `{kind_of(kind)}` is needed here"
        raise error("wrong-kind", message, reference.span, advice)

    def all(self, kind: type[B]) -> list[B]:
        """Every block of a kind, by name."""
        if self._broken:
            raise ModelError()  # the answer may lack a block, and errors drawn from it would mislead
        if kind not in self._by_kind:
            self._by_kind[kind] = [block for block in self.blocks.values() if isinstance(block, kind)]
        return list(self._by_kind[kind])

    def warn(self, block: Fields, field: str | None, message: str, help: str | None = None) -> None:
        """Note something that is legal but probably wrong."""
        found = block.error(field, message, help).diagnostics[0]
        self.problems.warn("suspect", found.message, found.span, help)

    def require_order(self, block: Fields, field: str | None, what: str) -> None:
        """Refuse `what`, such as "a ramp", at that field if the steps are load blocks, which have no order."""
        if self.calendar.load_blocks:
            message = f"{what} needs the order of the steps, but load blocks have none"
            raise block.error(field, message, "leave it out, or give the horizon a `step` in place of `load_blocks`")

    def corrected(self, name: str, message: str) -> None:
        """Note that a mended fault changes this model's problem, so that a run saved before the mend can say so.

        `name` never changes, and `message` is a sentence that says what is now read differently, and where.
        """
        self.corrections.setdefault(name, message)

    def array(self, value: Value) -> np.ndarray:
        """A value that is not random, over (stage, step), or (stage, 1) if it is constant within each stage."""
        return self.numbers.array(value)

    def outcomes(self, value: Value, stage: int) -> np.ndarray:
        """A value in one stage, over (outcome of each process that it uses, in order of name..., step or 1)."""
        return self.numbers.by_stage(value)(stage)

    def extremes(self, value: Value) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest of a value over all outcomes, each shaped as by `array`."""
        return self.numbers.extremes(value)

    def is_endogenous(self, value: Value) -> bool:
        """Whether a value uses a series that its process does not draw, but publishes when it is built."""
        return self.numbers.is_endogenous(value)

    def record(self, value: Value) -> Record:
        """Arithmetic on historical records, in their coarsest period. A year that any of them lacks is a gap."""
        return self.files.record(value)

    def trace(self, value: Value) -> Trace:
        """Arithmetic on columns with timestamps, over all their time and not just the horizon. Gaps stay gaps."""
        return self.files.trace(value)

    def dearest(self, unit: str) -> float:
        """The largest size that a component's value of this dimension ever has, such as a price; 0 if there is none."""
        if unit not in self._dearest:
            values = (part for block in self.all(Block) if not isinstance(block, Process) for *_, part in walk(block))
            sizes = (np.abs(self.extremes(v)).max() for v in values if isinstance(v, Value) and v.fits(unit))
            self._dearest[unit] = float(max(filter(math.isfinite, sizes), default=0.0))
        return self._dearest[unit]

    def randomness(self, process: str) -> Randomness:
        """What a process fitted. It is fitted once, and the result is checked."""
        if process not in self._fitted:
            block = self.find(Reference(process), Process)
            self._fitted[process] = block.error(None, f"`{process}` depends on itself")
            try:
                with blame(block):
                    fitted = block.fit(self)
                    check_randomness(block, fitted, self.calendar, self._chain_of)
                self._fitted[process] = fitted
            except ModelError as failure:
                self._fitted[process] = failure
        known = self._fitted[process]
        if isinstance(known, ModelError):
            raise ModelError(*known.diagnostics)
        return known

    def moment(self, marked: np.ndarray) -> str:
        """The first marked place of an array over (stage, step or 1), as messages name it."""
        stage, step = (int(index) for index in np.argwhere(marked)[0])
        return self.calendar.label(stage) + (f", {self.calendar.step_name(step)}" if marked.shape[1] > 1 else "")

    def _chain_of(self, process: str) -> Chain | None:
        return self.randomness(process).chain
