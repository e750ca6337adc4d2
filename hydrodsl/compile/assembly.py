"""Assembling a system's blocks into one linopy model: building each in turn, and closing the balances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import linopy

from hydrodsl.compile.headroom import keep_headroom
from hydrodsl.compile.watches import watches_of
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Span, did_you_mean, error
from hydrodsl.model.algebra.lazy import LazyExpression
from hydrodsl.model.algebra.terms import Terms, total
from hydrodsl.model.blame import blame
from hydrodsl.model.builder import Builder
from hydrodsl.model.draft import BUS, Draft
from hydrodsl.model.expressions import terms_of
from hydrodsl.model.parts import Balance, Entry, Expression, Family, Watch, qualified

if TYPE_CHECKING:
    from hydrodsl.model.context import Context
    from hydrodsl.model.contracts import Block


class Assembly(Draft):
    """A draft with every block built."""

    def __init__(self, context: Context) -> None:
        self._started: set[str] = set()
        self._finished: dict[str, ModelError | None] = {}
        # Under linopy's default semantics, NaN and mismatched labels are filled silently.
        with linopy.options:
            linopy.options["semantics"] = "v1"
            super().__init__(context)
            for name, block in context.blocks.items():
                with context.problems.catch(block.span()):
                    self.build(name)
            context.problems.raise_errors()
            self.watched = [(watch, self._powers_of(watch)) for watch in watches_of(self)]
            keep_headroom(self)
            self._close_balances()
            context.problems.raise_errors()

    def build(self, name: str, asked_at: Span | None = None) -> None:
        """Build a block, once; a block that uses another's quantity has that one built first."""
        if name not in self.context.blocks:
            raise error("unknown-name", f"unknown name `{name}`", asked_at, did_you_mean(name, self.context.blocks))
        if name not in self._finished:
            if name in self._started:
                raise error("cycle", f"the quantities of `{name}` depend on themselves", asked_at)
            self._started.add(name)
            block = self.context.blocks[name]
            try:
                with blame(block):
                    block.build(Builder(self, block))
                self._refuse_foreign_parts()
                self._finished[name] = None
            except ModelError as failure:
                self._finished[name] = ModelError(*(_placed(found, block) for found in failure.diagnostics))
        if failure_of_block := self._finished[name]:
            raise failure_of_block

    def _powers_of(self, watch: Watch) -> Sequence[Expression]:
        with blame(self.context.blocks[watch.owner]):
            return watch.powers()

    def _refuse_foreign_parts(self) -> None:
        if (len(self.model.variables), len(self.model.constraints)) == (len(self.variables), len(self.constraints)):
            return
        variables = [name for name in self.model.variables if name not in self.variables]
        constraints = [name for name in self.model.constraints if name not in self.constraints]
        whole = [name for name in variables if name not in self.model.continuous]
        self.variables.update(dict.fromkeys(variables, Family("", "")))
        self.constraints.update(dict.fromkeys(constraints, Family("", "")))
        if whole:
            raise error("integer", f"`{whole[0]}` is an integer variable", help="SDDP needs continuous variables")
        if foreign := variables + constraints:
            advice = "make variables with `model.variable` and constraints with `model.require`"
            raise error("plugin", f"`{foreign[0]}` was added straight to the linopy model", help=advice)

    def _close_balances(self) -> None:
        buses = [balance.owner for balance in self.balances.values() if balance.name == BUS]
        if not buses:
            self.open(Balance("", BUS, "MW", hourly=True, price_name="price"))
        for owner, name, entry, span in self.entries:
            with self.context.problems.catch(span or entry.span):
                self._balance_for(owner, name, entry, buses).entries.append(entry)
        for balance in self.balances.values():
            self._close(balance)

    def _balance_for(self, owner: str | None, name: str, entry: Entry, buses: list[str]) -> Balance:
        if owner is None:
            if len(buses) > 1:
                advice = f"add a field such as `bus = {buses[0]}`"
                raise error("bus", f"the model has several buses, and `{entry.owner}` names none", help=advice)
            owner = buses[0] if buses else ""
        if balance := self.balances.get(qualified(owner, name)):
            return balance
        if name == BUS:
            advice = did_you_mean(owner, buses) or "declare the bus, or leave the field out"
            raise error("bus", f"`{owner}` is not a bus", help=advice)
        raise error("unknown-name", f"`{owner}` has no store or balance `{name}` for `{entry.owner}` to add to")

    def _close(self, balance: Balance) -> None:
        calendar = self.context.calendar
        shape, hours = calendar.shape, Terms.known(calendar.hours, hourly=True)
        stage_hours = hours.summed()
        if balance.change is None:
            # The zero term keeps a balance of known numbers alone a constraint, which may be infeasible.
            parts = [terms_of(self.one * (0 * self.ones if balance.hourly else 0), shape)]
        else:
            parts = [-terms_of(balance.change, shape)]
        for entry in balance.entries:
            rate = terms_of(entry.rate, shape)
            if not balance.hourly:
                parts.append(rate.times(hours).summed() if rate.hourly else rate.times(stage_hours))
            else:
                parts.append(rate if balance.change is None else rate.times(hours))
        span = self.context.blocks[balance.owner].span() if balance.owner else None
        family = Family(balance.owner, f"{balance.name} balance", balance.unit, span)
        self.constrain(family, LazyExpression.of(total(parts), self.model) == 0)


def _placed(found: Diagnostic, block: Block) -> Diagnostic:
    """A block made in Python has no line to point at, so it is named."""
    found = found.at(block.span())
    return found if found.span or found.notes else replace(found, notes=((f"in the block `{block.name}`", None),))
