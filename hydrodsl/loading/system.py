"""A whole model, checked."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, error, gather
from hydrodsl.language.tabular.names import name_of
from hydrodsl.language.values import Reference, Value
from hydrodsl.loading.settings import Horizon, Risk, Training
from hydrodsl.model.blame import blame
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Block, Process
from hydrodsl.model.fidelity.measures import Fidelity, measure
from hydrodsl.model.fidelity.verdict import understatement
from hydrodsl.model.fields import Declaration, Fields, parts, walk

if TYPE_CHECKING:
    from hydrodsl.language.files import Origin

_NAME = re.compile(r"(?!(?:true|false|unlimited)$)[^\W\d]\w*")
# Averaging numbers that all lie on a limit can leave the result a rounding error beyond it.
_ROUNDING = 1e-12
NO_CURRENCY = "XXX"  # the ISO code for "no currency"


class System:
    """A horizon and its blocks, checked against each other and their data. Raises `ModelError` with every error.

    `labels` gives, by name, the text that stands for a block in tables and charts. The other keyword-only arguments
    are for the reader of files, which has errors of its own to add.
    """

    def __init__(
        self,
        horizon: Horizon,
        blocks: Iterable[Block],
        training: Training | None = None,
        risk: Risk | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        origin: Origin | None = None,
        problems: Problems | None = None,
        broken: Collection[str] = (),
    ) -> None:
        self.horizon, self.training, self.risk = horizon, training or Training(), risk
        self.origin = origin
        _check_types(self)
        problems = problems or Problems()
        self.labels = dict(labels or {})
        self.blocks = _by_name(blocks, self.labels, problems)
        _check_labels(self, problems)
        self.context = Context(horizon.calendar(), self.blocks, problems, broken, bool(origin and origin.is_stored))
        self.currency = _currency([*self.blocks.values(), self.training], problems)
        horizon.warn(self.context)
        self.fits: dict[str, Fidelity] = {}
        sound = [block for block in self.blocks.values() if self._bind(block)]
        for block in sound:
            with problems.catch(), blame(block):
                block.check(self.context)
        problems.raise_errors()

    @property
    def warnings(self) -> list[Diagnostic]:
        return self.context.problems.warnings

    def _bind(self, block: Block) -> bool:
        """Check a block's references, and its values over the whole horizon. Says whether all is well."""
        with self.context.problems.catch(block.span()):
            is_process = isinstance(block, Process)
            open_parts = (found for found in walk(block) if not is_process or isinstance(found[2], Reference))
            gather(partial(self._bind_part, block, *found) for found in open_parts)
            if is_process:
                self._fit(block)
            return True
        return False

    def _fit(self, process: Block) -> None:
        """Fit a process, and test it against its record."""
        if past := self.context.randomness(process.name).past:
            with blame(process):
                self.fits[process.name] = measure(past, self.context.calendar)
                if message := understatement(process.name, self.fits[process.name]):
                    self.context.warn(process, past.mended_by, message, past.advice)

    def _bind_part(self, block: Block, owner: Fields, declared: Declaration, part: Value | Reference) -> None:
        try:
            if isinstance(part, Reference):
                self.context.find(part, Block)
            elif not (part.is_constant or self.context.is_endogenous(part)):
                _check_limits(part, declared, self.context)
        except ModelError as failure:
            placed = (found.at(owner.span(declared.name)) for found in failure.diagnostics)
            raise ModelError(*(_named(found, block, declared) for found in placed)) from None


def currency_of(system: System) -> str:
    return system.currency or NO_CURRENCY


def _named(found: Diagnostic, block: Block, declared: Declaration) -> Diagnostic:
    if found.span:
        return found
    return Diagnostic(found.code, f"in `{block.name}.{declared.spelling}`: {found.message}", None, found.help)


def _check_types(system: System) -> None:
    for name, kind in (("horizon", Horizon), ("training", Training), ("risk", Risk)):
        given = getattr(system, name)
        if not isinstance(given, kind) and (given is not None or kind is Horizon):
            raise error("type", f"`{name}` must be a {kind.__name__}, not a {type(given).__name__}")


def _check_labels(system: System, problems: Problems) -> None:
    for name, label in system.labels.items():
        if name not in system.blocks:
            problems.add(Diagnostic("name", f"there is a label for `{name}`, but no such block"))
        elif not isinstance(label, str) or name_of(label) != name:
            advice = "a block's name must be its label, with `_` in place of spaces and punctuation"
            problems.add(Diagnostic("name", f"the label {label!r} does not make the name `{name}`", None, advice))


def _by_name(blocks: Iterable[Block], labels: Collection[str], problems: Problems) -> dict[str, Block]:
    named: dict[str, Block] = {}
    for block in blocks:
        if not isinstance(block, Block):
            problems.add(Diagnostic("type", f"a {type(block).__name__} is not a component or a process"))
        elif not _NAME.fullmatch(block.name) and not (block.name[:1].isdigit() and block.name in labels):
            advice = "a name is one word of letters, digits and `_`, other than true, false and unlimited"
            problems.add(Diagnostic("name", f"`{block.name}` cannot be a name", block.span(), advice))
        elif block.name in named:
            problems.add(Diagnostic("duplicate", f"the name `{block.name}` is used twice", block.span(), "rename one"))
        else:
            named[block.name] = block
    return dict(sorted(named.items()))


def _currencies(thing: Any, span: Span | None) -> Iterator[tuple[str, Span | None]]:
    for part in parts(thing):
        if isinstance(part, Fields):
            for name, given in part.given().items():
                yield from _currencies(given, part.span(name) or span)
        elif isinstance(part, Value) and part.currency:
            yield part.currency, part.span or span


def _currency(owners: list[Fields], problems: Problems) -> str | None:
    """The currency that most prices are in. The first use of any other is an error."""
    uses: dict[str, list[Span | None]] = {}
    for currency, span in _currencies(owners, None):
        uses.setdefault(currency, []).append(span)
    main = max(uses, key=lambda currency: len(uses[currency]), default=None)
    for currency in uses.keys() - {main}:
        notes = ((f"{main} is used here", uses[main][0]),) if main and uses[main][0] else ()
        message = f"this is in {currency}, but the rest of the model is in {main}"
        problems.add(
            Diagnostic(
                "currency", message, uses[currency][0], "a model has one currency: convert all amounts to it", notes
            )
        )
    return main


def _check_limits(value: Value, declared: Declaration, context: Context) -> None:
    """Raise at the first step in which some outcome of `value` is outside the field's limits."""
    least, greatest = context.extremes(value)
    wrong = [(numbers, np.isinf(numbers)) for numbers in (least, greatest) if not declared.unlimited]
    for words, limit, breaks in declared.limits():
        numbers = greatest if words == "at most" else least
        beyond = words == "above" or np.abs(numbers - limit) > _ROUNDING * abs(limit)
        wrong.append((numbers, breaks(numbers, limit) & beyond))
    wrong = [(numbers, marked) for numbers, marked in wrong if marked.any()]
    if wrong:
        numbers, marked = min(wrong, key=lambda pair: int(pair[1].argmax()))
        when = f" in {'an outcome of ' if value.is_random else ''}{context.moment(marked)}"
        declared.check_number(float(numbers[marked][0]), value, value.span, when)
