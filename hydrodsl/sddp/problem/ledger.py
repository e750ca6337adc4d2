"""What a stage's solutions mean for those who trade at its buses: money, energy and shortage, step by step."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hydrodsl.sddp.problem.readings import hinges_of

if TYPE_CHECKING:
    from hydrodsl.sddp.problem.graph import Floats, Ints, Stage


@dataclass(frozen=True, eq=False)
class Books:
    """What all stages share. An injection is a power that one block feeds to one bus; negative if it takes it."""

    buses: int
    bus_of: Ints  # each injection's
    accounts: csr_array  # (account, injection)
    flows: csr_array  # (bus x kind of flow, injection)
    noise: float  # MW below which shedding is the solver's rounding


@dataclass(frozen=True, eq=False)
class Ledger:
    """The rows are steps: of each injection, each bus's price, each bus's shedding, and the shedding at no bus."""

    books: Books
    linear: csr_array
    by_hinge: csr_array
    hours: Floats  # of each step
    final: csr_array  # (payer, cost term), of what is paid after the last stage


class Settlement(NamedTuple):
    """With a row for each solution. The places are the whole system, and then each bus."""

    revenues: Floats  # of each account
    flows: Floats  # MWh
    unserved: Floats  # MWh, in each place
    short_hours: Floats
    final_costs: Floats  # of each payer


def settle(stage: Stage, solutions: Floats, noise: Floats) -> Settlement:
    """`solutions` has rows of [columns, row duals, slopes]."""
    readout, ledger = stage.readout, stage.readout.ledger
    assert ledger is not None
    books, hours = ledger.books, ledger.hours
    rows = ledger.linear @ solutions.T
    if ledger.by_hinge.nnz:
        rows += ledger.by_hinge @ hinges_of(readout.refinements, solutions)
    by_step = rows.reshape(-1, len(hours), len(solutions))
    powers, prices, shed = np.split(by_step, np.cumsum([len(books.bus_of), books.buses]))
    shed = np.where(shed > books.noise, shed, 0.0)
    shed = np.concatenate([shed.sum(axis=0, keepdims=True), shed[:-1]])
    return Settlement(
        (books.accounts @ (hours @ (powers * prices[books.bus_of]))).T,
        (books.flows @ (hours @ powers)).T,
        (hours @ shed).T,
        (hours @ (shed > 0)).T,
        (ledger.final @ (solutions[:, readout.cost_columns] * noise[:, readout.cost_noise]).T).T,
    )
