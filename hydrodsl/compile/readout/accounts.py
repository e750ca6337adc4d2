"""Who feeds and who takes power at each bus, as the accounts that a simulation settles."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.compile.flatten import Flat
from hydrodsl.language.units import POWER, dimension_of
from hydrodsl.model.draft import BUS
from hydrodsl.model.expressions import terms_of
from hydrodsl.model.parts import Entry, Expression, Link, qualified
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.ledger import Books

FLOWS = ("supply", "shortfall", "consumption", "transfer", "other")


@dataclass(frozen=True, eq=False)
class Account:
    """A power that a block supplies or consumes; or, with no name, all that it adds to buses in other ways."""

    owner: str
    name: str
    role: str  # one of FLOWS
    bus: str  # empty for a transfer, which has several, and in a model that declares none
    capacity: Floats  # MW in each stage, of a supply; else NaN

    @property
    def key(self) -> str:
        return qualified(self.owner, self.name) if self.name else self.owner


@dataclass(frozen=True, eq=False)
class Market:
    buses: tuple[str, ...]
    accounts: tuple[Account, ...]
    links: tuple[Link, ...]
    shedding_buses: tuple[int, ...]  # by number; one past the last stands for shedding at no bus


class Bookkeeper:
    """`injections` and `shedding` are what the rows of a `Ledger` read, each with its owner."""

    def __init__(self, flat: Flat) -> None:
        self._flat, assembly = flat, flat.assembly
        self._calendar = assembly.context.calendar
        self.balances = [balance for balance in assembly.balances.values() if balance.name == BUS]
        buses = tuple(balance.owner for balance in self.balances)
        self._entries = [(bus, entry) for bus, balance in enumerate(self.balances) for entry in balance.entries]
        self.injections = [(entry.owner, entry.rate) for _, entry in self._entries]

        touched: dict[tuple[str, str], set[int]] = defaultdict(set)
        for bus, entry in self._entries:
            touched[entry.owner, entry.name].add(bus)
        self._accounts: dict[tuple[str, str], Account] = {}
        for bus, entry in self._entries:
            if (key := (entry.owner, entry.name)) not in self._accounts:
                role = self._role(entry, len(touched[key]))
                capacity = self._capacity(entry) if role == "supply" else np.full(self._calendar.stages, np.nan)
                self._accounts[key] = Account(*key, role, "" if role == "transfer" else buses[bus], capacity)

        homes = {entry.owner: bus for bus, entry in self._entries}
        self.shedding: list[tuple[int, str, Expression]] = [
            (
                min(touched[item.owner, item.name], default=homes.get(item.owner, len(buses))),
                item.owner,
                item.expression,
            )
            for item in assembly.published.values()
            if item.role == "shortfall" and dimension_of(item.unit) == POWER
        ]
        links = tuple(dict.fromkeys(assembly.links))
        self.market = Market(
            buses, tuple(self._accounts.values()), links, tuple(sorted({bus for bus, _, _ in self.shedding}))
        )

    def books(self, noise: float) -> Books:
        numbers = {key: number for number, key in enumerate(self._accounts)}
        keys = [(entry.owner, entry.name) for _, entry in self._entries]
        bus_of = np.array([bus for bus, _ in self._entries], dtype=np.int64)
        flows = len(FLOWS) * bus_of + [FLOWS.index(self._accounts[key].role) for key in keys]
        accounts = _sums([numbers[key] for key in keys], len(numbers))
        count = len(self.balances)
        return Books(count, bus_of, accounts, _sums(flows.tolist(), len(FLOWS) * count), noise)

    def _role(self, entry: Entry, buses: int) -> str:
        if not entry.name:
            return "transfer" if buses > 1 else "other"
        role = self._flat.assembly.published[qualified(entry.owner, entry.name)].role
        return role if role in FLOWS[:3] else "other"

    def _capacity(self, entry: Entry) -> Floats:
        """As the block states it, or else the most that its bounds allow in any step of the horizon."""
        calendar, program = self._calendar, self._flat.program
        if entry.capacity is not None:
            stated = self._flat.assembly.context.extremes(entry.capacity)[1]
            return np.where(calendar.exists, stated, 0.0).max(axis=1)
        stage, step, column, factor = self._flat.locate(terms_of(entry.rate, calendar.shape), entry.owner)
        most = np.zeros(calendar.shape)
        np.add.at(most, (stage, step), factor * np.where(factor > 0, program.upper[column], program.lower[column]))
        return np.full(calendar.stages, most.max())


def _sums(rows: list[int], count: int) -> sparse.csr_array:
    """Adds each injection to its row."""
    places = np.array(rows, dtype=np.int64), np.arange(len(rows))
    return sparse.csr_array((np.ones(len(rows)), places), shape=(count, len(rows)))
