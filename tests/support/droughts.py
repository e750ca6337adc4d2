"""Seeded random systems with rare, costly states, and their exact optima by a dynamic program over whole MWh.

All amounts are whole, and each lake's problem is a flow in a network, so its future cost bends only at whole levels.
Two lakes on one bus share their energy, and the same holds for them; lakes on separate buses have optima that add.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

FAMILIES = ("ordinary", "rare drought", "rare outcome", "cycle", "risk", "huge penalty", "two lakes", "many lakes")


@dataclass
class Lake:
    capacity: int
    initial: int
    turbine: int
    inflows: np.ndarray  # (Markov state, outcome)


@dataclass
class Bus:
    load: int
    plants: list  # (MW, price in each stage)
    shed_cost: float
    lakes: list

    def costs(self, t):
        """Of the stage, for each whole MWh that the lakes give."""
        left, total = self.load - np.arange(self.load + 1), 0.0
        for size, prices in sorted(self.plants, key=lambda plant: plant[1][t]):
            total, left = total + prices[t] * np.minimum(left, size), np.maximum(left - size, 0)
        return total + self.shed_cost * left


@dataclass
class Drought:
    stages: int
    transitions: np.ndarray
    odds: np.ndarray  # (Markov state, outcome)
    buses: list
    discount: float = 1.0
    cyclic: bool = False
    risk: tuple | None = None  # (tail, weight)

    def text(self):
        states = [f"s{number}" for number in range(len(self.odds))]

        def by_state(table, unit=""):
            return "{ " + ", ".join(f"{s} = {row.tolist()} {unit}" for s, row in zip(states, table, strict=True)) + " }"

        lakes = {f"lake{b}_{k}": (b, lake) for b, bus in enumerate(self.buses) for k, lake in enumerate(bus.lakes)}
        series = ", ".join(f"{name} = {by_state(lake.inflows, 'MW')}" for name, (_, lake) in lakes.items())
        names = ", ".join(f'"{state}"' for state in states)
        cyclic, end = (", cyclic = true", "") if self.cyclic else ("", ", final_value = 0")
        lines = [
            f"horizon {{ stages = {self.stages}, stage = 1 h, discount_factor = {self.discount}{cyclic} }}",
            f'markov climate {{ states = [{names}], initial = "s0", transitions = {self.transitions.tolist()} }}',
            f"outcomes rain {{ given = climate, series = {{ {series} }}, probabilities = {by_state(self.odds)} }}",
        ]
        if self.risk:
            lines.append(f"risk {{ tail = {self.risk[0]}, weight = {self.risk[1]} }}")
        for b, bus in enumerate(self.buses):
            lines.append(f"bus b{b} {{}}")
            lines.append(f"demand d{b} {{ bus = b{b}, power = {bus.load} MW, shed_cost = {bus.shed_cost} USD/MWh }}")
            lines += [
                f"thermal t{b}_{k} {{ bus = b{b}, capacity = {size} MW, cost = {prices} USD/MWh }}"
                for k, (size, prices) in enumerate(bus.plants)
            ]
        lines += [
            f"reservoir {name} {{ bus = b{b}, capacity = {lake.capacity} MWh, initial = {lake.initial} MWh, "
            f"inflow = rain.{name}, max_power = {lake.turbine} MW{end} }}"
            for name, (b, lake) in lakes.items()
        ]
        return "\n".join(lines)

    def optimum(self):
        assert self.risk is None or len(self.buses) == 1, "the tail of a sum is not the sum of the tails"
        return sum(self._optimum_of(bus) for bus in self.buses)

    def _optimum_of(self, bus):
        shape = [lake.capacity + 1 for lake in bus.lakes]
        future, rounds = np.zeros((len(self.odds), *shape)), 1
        if self.cyclic:
            rounds = int(np.log(1e-13) / np.log(self.discount**self.stages)) + 1
        for t in list(reversed(range(self.stages))) * rounds:
            values = np.array(
                [
                    [self._value(bus, t, s, k, future[s]) for k in range(self.odds.shape[1])]
                    for s in range(len(self.odds))
                ]
            )
            future = np.array([self._measure(values, row) for row in self.transitions])
        return float(self._measure(values, np.eye(len(self.odds))[0])[tuple(lake.initial for lake in bus.lakes)])

    def _value(self, bus, t, state, outcome, future):
        """Over the incoming levels. More water never costs more, so only what does not fit is spilled."""
        best, costs = np.full(future.shape, np.inf), bus.costs(t)
        for used in product(*(range(lake.turbine + 1) for lake in bus.lakes)):
            if sum(used) <= bus.load:
                left = [
                    np.arange(n) + lake.inflows[state, outcome] - u
                    for n, lake, u in zip(future.shape, bus.lakes, used, strict=True)
                ]
                later = future[np.ix_(*(each.clip(0, len(each) - 1) for each in left))]
                barred = sum(np.ix_(*(np.where(each < 0, np.inf, 0) for each in left)))
                best = np.minimum(best, costs[sum(used)] + self.discount * later + barred)
        return best

    def _measure(self, values, next_states):
        """The mean of the tail is the least, over v, of v + the mean of max(value - v, 0) / tail."""
        odds, values = (next_states[:, None] * self.odds).ravel(), values.reshape(-1, *values.shape[2:])
        mean = np.tensordot(odds, values, 1)
        if self.risk is None:
            return mean
        tail, weight = self.risk
        worst = np.min([v + np.tensordot(odds, np.maximum(values - v, 0), 1) / tail for v in values], axis=0)
        return (1 - weight) * mean + weight * worst


def random_drought(family, seed, most_stages=52):
    random = np.random.default_rng([FAMILIES.index(family), seed])

    def whole(low, high):
        return int(random.integers(low, high + 1))

    def rare():
        return float(f"{10 ** random.uniform(-3.3, -1.7):.1g}")

    style = family if family in FAMILIES[:3] else random.choice(FAMILIES[:3], p=[0.2, 0.5, 0.3])
    stages = whole(1, 4) if family == "cycle" else whole(6, min(most_stages, 18) if "lakes" in family else most_stages)
    outcomes = whole(2, 4)
    odds = np.tile((1 + random.multinomial(20 - outcomes, np.ones(outcomes) / outcomes)) / 20, (2, 1))
    onset, ending = rare() if style == "rare drought" else whole(1, 4) / 10, whole(2, 6) / 20
    transitions = np.array([[1 - onset, onset], [ending, 1 - ending]])
    if style == "rare outcome":
        chance = 10 * rare()
        transitions, odds = np.ones((1, 1)), np.array([[chance, *[(1 - chance) / (outcomes - 1)] * (outcomes - 1)]])

    def lake(load):
        inflows = np.sort(
            random.integers([[round(0.6 * load)], [0]], [[round(1.2 * load) + 1], [load // 4 + 2]], (2, outcomes))
        )
        if style == "rare outcome":
            inflows = inflows[:1] * (np.arange(outcomes) > 0)
        capacity = load * whole(2, 7)
        return Lake(capacity, whole(capacity // 3, capacity), load, inflows)

    def bus(lakes):
        load = whole(8, 20) if lakes == 1 else 2 * whole(3, 5)
        prices = [
            [whole(1, 100) for _ in range(stages)] if random.random() < 0.5 else [whole(1, 100)] * stages
            for _ in range(2)
        ]
        plants = [(whole(load // 5, load // 3), each) for each in prices]
        shed_cost = 10.0 ** (whole(6, 9) if family == "huge penalty" else whole(3, 4))
        return Bus(load, plants, shed_cost, [lake(load // lakes) for _ in range(lakes)])

    buses = [bus(2 if family == "two lakes" else 1) for _ in range(whole(8, 10) if family == "many lakes" else 1)]
    discount = round(random.uniform(0.6, 0.9) ** (1 / stages), 3) if family == "cycle" else 1.0
    risk = (whole(1, 5) / 20, whole(1, 10) / 10) if family == "risk" else None
    return Drought(stages, transitions, odds, buses, discount, family == "cycle", risk)
