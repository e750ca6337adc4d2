"""A solver's failure in the model's own terms: when, from what levels, which lines, by how much, and the mend."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.compile.conflict import NEGLIGIBLE, Conflict, find_conflict, find_ray
from hydrodsl.compile.situations import MOST_LISTED, Note, Wording, listed
from hydrodsl.language.diagnostics import Diagnostic, SolveError, Span
from hydrodsl.language.units import TIME, dimension_of, usual_unit
from hydrodsl.model.parts import Balance, Family, qualified
from hydrodsl.sddp.problem.failures import Infeasible, PolicyStuck, Situation, SolverFailure, Unbounded
from hydrodsl.sddp.problem.graph import Flags, Stage

_LOOSEN = "loosen one of these limits, or give it a penalty so that it may be broken at a price"
_TRAIN_MORE = "train for longer, so that the policy learns to avoid this"


@dataclass(frozen=True)
class _Party:
    """Something that takes part in a conflict."""

    text: str
    span: Span | None
    advice: str | None = None


def explain(compiled: Compiled, failure: SolverFailure) -> SolveError:
    explainer = _Explainer(compiled)
    if isinstance(failure, Infeasible):
        return SolveError(explainer.infeasible(failure.situation))
    if isinstance(failure, PolicyStuck):
        return SolveError(explainer.stuck(failure.situation))
    if isinstance(failure, Unbounded):
        return SolveError(explainer.unbounded(failure.situation))
    return SolveError(explainer.numerical(failure.situation))


class _Explainer:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._graph = compiled, compiled.graph
        self._context, self._words = compiled.system.context, Wording(compiled)

    def infeasible(self, origin: Situation) -> Diagnostic:
        """The levels that training met prove nothing, so the best ones for the whole path are worked out anew."""
        path, graph = (*origin.earlier, origin), self._graph
        from_start = path[0].stage == 0 and np.array_equal(path[0].state, graph.initial_state)
        heading = "the model is infeasible"
        if conflict := find_conflict(graph, path, graph.initial_state if from_start else None, self._mendable):
            if not graph.states or (from_start and len(conflict.path) == 1):
                return self._worded(conflict, heading, "", "it starts with")
            if len(conflict.path) == 1:
                return self._worded(conflict, heading, ", whatever levels it starts with", "at best it starts with")
            return self._worded(
                conflict, heading, ", even if earlier stages keep all they can", "at best it starts with"
            )
        cause = "no decision is feasible for all the outcomes that can follow"
        if conflict := find_conflict(graph, [origin], origin.state, self._mendable):
            return self._worded(
                conflict, f"{heading}: {cause}. A decision that suits the other outcomes fails", "", "it starts with"
            )
        return self._crossed_limits(origin) or Diagnostic(
            "infeasible", f"{heading} {self._words.when(origin)}: {cause}"
        )

    def stuck(self, origin: Situation) -> Diagnostic:
        path, heading = (*origin.earlier, origin), "the policy leads to a dead end"
        conflict = find_conflict(self._graph, path, path[0].state, self._mendable)
        if conflict is None:
            notes = self._words.setting(path[0], "it starts with", path[0].state)
            return Diagnostic("policy-stuck", f"{heading} {self._words.when(path[0])}", help=_TRAIN_MORE, notes=notes)
        found = self._worded(conflict, heading, "", "it starts with" if len(path) == 1 else "at best it starts with")
        return replace(found, code="policy-stuck", help=f"{_TRAIN_MORE}; or {found.help}")

    def unbounded(self, place: Situation) -> Diagnostic:
        stage = self._graph.stages[place.stage]
        ray = find_ray(stage, place.noise)
        moving = [] if ray is None else np.flatnonzero(np.abs(ray) > NEGLIGIBLE).tolist()
        limits = []
        for column in moving:
            family, rises = (
                self._compiled.column_families[stage.column_families[column]],
                ray is not None and ray[column] > 0,
            )
            span = (family.upper_span if rises else family.lower_span) or family.span
            limits.append((f"{_name(family)} has no {'upper' if rises else 'lower'} limit", span))
        step = int(stage.column_steps[moving].max(initial=-1))
        message = (
            f"the model is unbounded {self._words.when(place)}: the cost can fall without "
            f"limit{self._words.at(place, step)}"
        )
        notes = *self._words.setting(place, "it may start with", place.state), *dict.fromkeys(limits)
        advice = "give one of these a finite limit, or check their prices"
        return Diagnostic("unbounded", message, limits[0][1] if limits else None, advice, notes)

    def numerical(self, place: Situation) -> Diagnostic:
        message = f"HiGHS found no reliable answer {self._words.when(place)}, with any of its settings"
        advice = "bring the largest prices and limits nearer to the others, and write `unlimited` for no limit"
        return Diagnostic("numerical", message, None, advice, self._words.setting(place, "it starts with", place.state))

    def _worded(self, conflict: Conflict, heading: str, condition: str, starts: str) -> Diagnostic:
        place = conflict.path[-1]
        missed = self._graph.stages[place.stage].row_families[np.abs(conflict.misses) > NEGLIGIBLE]
        missed = np.unique(
            missed if len(missed) else self._graph.stages[place.stage].row_families[np.abs(conflict.misses).argmax()]
        )
        misses = listed(self._miss(conflict, number) for number in missed.tolist())
        # What can be mended comes first, and gives the error its place.
        parties = sorted(dict.fromkeys(self._parties(conflict)), key=lambda party: party.advice is None)
        notes = [*self._words.setting(place, starts, conflict.incoming), *self._approach(conflict)]
        notes += [(party.text, party.span) for party in parties[:MOST_LISTED]]
        if len(parties) > MOST_LISTED:
            notes.append((f"and {len(parties) - MOST_LISTED} more limits", None))
        advice = listed(dict.fromkeys(party.advice for party in parties if party.advice), "; or ") or _LOOSEN
        span = next((party.span for party in parties if party.span), None)
        return Diagnostic(
            "infeasible", f"{heading} {self._words.when(place)}{condition}: {misses}", span, advice, tuple(notes)
        )

    def _crossed_limits(self, place: Situation) -> Diagnostic | None:
        stage = self._graph.stages[place.stage]
        for column in np.flatnonzero(stage.program.lower > stage.program.upper)[:1]:
            family = self._compiled.column_families[stage.column_families[column]]
            cause = f"the lower limit of {_name(family)} is above its upper limit"
            cause += self._words.at(place, stage.column_steps[column])
            message = f"the model is infeasible {self._words.when(place)}: {cause}"
            return Diagnostic("infeasible", message, family.lower_span or family.span, "change one of the two")
        return None

    def _balance(self, family: Family) -> Balance | None:
        return self._compiled.balances.get(qualified(family.owner, family.name))

    def _mendable(self, stage: Stage) -> tuple[Flags, Flags]:
        """The rows for which some block has advice if they fall short, and if they are in excess."""
        families = self._compiled.row_families
        lack, excess = (
            np.array([any(party.advice for party in self._row_parties(family, short)) for family in families])
            for short in (True, False)
        )
        return lack[stage.row_families], excess[stage.row_families]

    def _row_parties(self, family: Family, short: bool) -> Iterator[_Party]:
        balance = self._balance(family)
        if balance is None:
            yield _Party(f"{_name(family)} must hold", family.span, family.advice)
            return
        for entry in balance.entries:
            if entry.advice and entry.takes == short:
                verb = "take" if short else "supply"
                yield _Party(f"`{entry.owner}` must {verb} {balance.name}", entry.span, entry.advice)

    def _parties(self, conflict: Conflict) -> Iterator[_Party]:
        compiled = self._compiled
        stored = {(state.owner, state.unit) for state in compiled.states}
        for place, rows, columns in zip(conflict.path, conflict.row_duals, conflict.column_duals, strict=True):
            stage = self._graph.stages[place.stage]
            binding = np.abs(rows) > NEGLIGIBLE
            for number, short in sorted(set(zip(stage.row_families[binding], rows[binding] > 0, strict=True))):
                yield from self._row_parties(compiled.row_families[number], short)
            for column in stage.parameters + np.flatnonzero(np.abs(columns[stage.parameters :]) > NEGLIGIBLE):
                family = compiled.column_families[stage.column_families[column]]
                if columns[column] < 0:
                    yield _Party(f"{_name(family)} is at its upper limit", family.upper_span or family.span)
                # That a flow cannot run backwards goes without saying; that a store is empty does not.
                elif stage.program.lower[column] or (family.owner, family.unit) in stored:
                    yield _Party(f"{_name(family)} is at its lower limit", family.lower_span or family.span)

    def _miss(self, conflict: Conflict, number: int) -> str:
        """By how much, and from which step, one family of rows is missed."""
        place, family = conflict.path[-1], self._compiled.row_families[number]
        stage, balance = self._graph.stages[place.stage], self._balance(family)
        misses = np.where(stage.row_families == number, conflict.misses, 0)
        rows = np.flatnonzero(np.abs(misses) > min(NEGLIGIBLE, np.abs(misses).max() / 2))
        if not len(rows):
            return "its limits conflict, though only just"
        amounts, steps = misses[rows] * self._compiled.row_units[number], stage.row_steps[rows]
        unit = family.unit or self._unit_of_row(stage, rows[0])
        if balance is None:
            subject = f"{_name(family)} is missed"
        else:
            where = f" of `{balance.owner}`" if balance.owner else ""
            subject = f"the {family.name}{where} is {'short' if amounts[0] > 0 else 'in surplus'}"
        if unit is None:
            return subject + self._words.at(place, steps[0])
        is_rate = balance is not None and balance.change is None
        total_unit = usual_unit(dimension_of(unit) * TIME)
        first = self._words.amount(abs(amounts[0]), total_unit if is_rate and steps[0] < 0 else unit)
        text = f"{subject} by {first}{self._words.at(place, steps[0])}"
        if len(rows) == 1:
            return text
        if not is_rate:
            return f"{text} and in {len(rows) - 1} later step{'s' * (len(rows) > 2)}"
        total = np.abs(amounts) @ self._context.calendar.hours[place.stage, steps]
        return f"{text}, and by {self._words.amount(total, total_unit)} over {len(rows)} steps"

    def _unit_of_row(self, stage: Stage, row: int) -> str | None:
        """That of a variable which the row counts once, if there is one."""
        compiled, terms = self._compiled, stage.program.matrix[[row]]
        families = stage.column_families[terms.indices]
        weights = terms.data * compiled.row_units[stage.row_families[row]] / compiled.column_units[families]
        units = (compiled.column_families[number].unit for number in families[np.isclose(np.abs(weights), 1)])
        return next(filter(None, units), None)

    def _approach(self, conflict: Conflict) -> Iterator[Note]:
        """The earlier stages that take part, latest first."""
        stages = zip(conflict.path[:-1], conflict.row_duals, strict=False)
        places = [place for place, duals in stages if np.abs(duals).max() > NEGLIGIBLE][::-1]
        for place in places[:3]:
            if drawn := self._words.drawn(place):
                yield f"before that, {self._words.when(place)}, it draws {drawn}", None
        if places:
            yield f"the conflict reaches back to {self._context.calendar.label(places[-1].stage)}", None


def _name(family: Family) -> str:
    return f"`{family.name}` of `{family.owner}`" if family.owner else f"`{family.name}`"
