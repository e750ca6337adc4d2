"""The cost of a saved Uruguayan policy, by a program that shares no code with hydrodsl.

It reads the records, fits the chain and writes each day's linear program itself. Only the cuts come from the policy,
and they only steer: whatever they are, the result estimates the cost of a feasible policy, and so bounds the optimum
from above. Each day's cost is paired with a term of mean zero, E[value] - value, which cancels most of the spread.
"""

import json

import highspy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from tests.benchmarks.hourly_year import DAMS

STATES, FIRST_STATE, LAST_YEAR = 5, 2, 2017
HM3_A_DAY = 0.0864  # of 1 m3/s
MILLION = 1e6


def weekly_chain(data):
    """Inflows over (year, week, dam), each one's state, and the odds of entering each week's states."""
    table = pd.read_csv(data / "inflows.csv").query(f"year <= {LAST_YEAR}")
    flows = np.stack([table.bonete_m3s, 0 * table.week, table.palmar_m3s, table.salto_grande_m3s / 2], axis=1)
    flows = flows.reshape(-1, 52, 4)
    ranks = (flows @ [155.2, 0, 333, 945]).argsort(axis=0, kind="stable").argsort(axis=0)
    states = ranks * STATES // len(flows)
    moves = np.zeros((52, STATES, STATES))
    for week in range(1, 52):
        np.add.at(moves[week], (states[:, week - 1], states[:, week]), 1)
        moves[week] /= moves[week].sum(axis=1, keepdims=True)
    return flows, states, moves


class Day:
    """One day's dispatch without a battery, in hm3, MW and thousands of USD."""

    def __init__(self, net_load, is_last):
        self.highs = lp = highspy.Highs()
        lp.silent()
        self.levels = [lp.addVariable(0, dam[2]) for dam in DAMS]
        self.future = lp.addVariable(0 if is_last else -1e6, obj=1)
        power = [[lp.addVariable(0, dam[4]) for _ in net_load] for dam in DAMS]
        released = [
            lp.qsum(hours) * (flow / most * HM3_A_DAY / 24) + lp.addVariable(0)
            for hours, (*_, flow, most) in zip(power, DAMS, strict=True)
        ]
        for level, out, (name, *_) in zip(self.levels, released, DAMS, strict=True):
            above = [water for water, dam in zip(released, DAMS, strict=True) if dam[1] == name]
            lp.addConstr(level + out - lp.qsum(above) == 0)
        for hour, load in enumerate(net_load):
            fuel, bought = lp.addVariable(0, 972, obj=0.2), lp.addVariable(0, obj=0.36)
            sold = lp.addVariable(0, 2000, obj=-0.015)
            lp.addConstr(lp.qsum(hours[hour] for hours in power) + fuel + bought - sold == load)
        self.own_rows = lp.getNumRow()

    def steer_by(self, intercepts, slopes):
        extra = np.arange(self.own_rows, self.highs.getNumRow(), dtype=np.int32)
        self.highs.deleteRows(len(extra), extra)
        self.intercepts, self.slopes = intercepts, slopes

    def solve(self, water):
        """The value, the day's own cost and the closing levels, given each dam's level plus its inflow."""
        for row, amount in enumerate(water):
            self.highs.changeRowBounds(row, amount, amount)
        while True:
            self.highs.run()
            if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                self.highs.clearSolver()
                self.highs.run()
            assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            *levels, future = self.highs.getSolution().col_value[:5]
            heights = self.intercepts + self.slopes @ levels
            if not len(heights) or heights.max() <= future + 1e-4:
                value = self.highs.getObjectiveValue()
                return value, value - future, np.clip(levels, 0, [dam[2] for dam in DAMS])
            worst = heights.argmax()
            self.highs.addRow(self.intercepts[worst], np.inf, 5, np.arange(5), np.append(-self.slopes[worst], 1))


def read_cuts(folder):
    """For each (day, state), the intercepts and slopes in thousands of USD."""
    policy = xr.load_dataset(folder / "policy.nc")
    names = json.loads(policy.attrs["states"])
    order = [next(k for k, name in enumerate(names) if name.startswith(dam[0])) for dam in DAMS]
    ends = policy["cut_count"].values.sum(axis=2).cumsum()[:-1]
    parts = (np.split(values / 1e3, ends) for values in (policy["intercept"].values, policy["slope"].values[:, order]))
    return {divmod(node, STATES): cuts for node, cuts in enumerate(zip(*parts, strict=True))}


def policy_cost(folder, data, paths, seed=0):
    """The mean and the 95 % half-width of m2's yearly cost under the policy in `folder`, in millions of USD."""
    hourly = pd.read_csv(data / "hourly.csv")
    net_load = (1.0595 * hourly.demand_mw - hourly.wind_mw - hourly.solar_mw).to_numpy().reshape(365, 24)
    flows, states, moves = weekly_chain(data)
    cuts, random = read_cuts(folder), np.random.default_rng(seed)
    levels, wetness = np.tile([dam[2] / 2 for dam in DAMS], (paths, 1)), np.full(paths, FIRST_STATE)
    totals = np.zeros(paths)
    for date in range(365):
        week, day = min(date // 7, 51), Day(net_load[date], date == 364)
        odds = moves[week] if date % 7 == 0 and 0 < date < 364 else np.eye(STATES)
        chances = (odds[wetness] / np.bincount(states[:, week]))[:, states[:, week]]  # over (path, year)
        drawn = [random.choice(len(flows), p=row) for row in chances]
        closing = levels.copy()
        for state in range(STATES):
            day.steer_by(*cuts[date, state])
            for path, year in np.argwhere((chances > 0) & (states[:, week] == state)):
                value, cost, left = day.solve(levels[path] + HM3_A_DAY * flows[year, week])
                totals[path] += chances[path, year] * value
                if year == drawn[path]:
                    totals[path] += cost - value
                    closing[path] = left
        levels, wetness = closing, states[drawn, week]
    totals *= 1e3 / MILLION
    return float(totals.mean()), float(stats.sem(totals) * stats.t.ppf(0.975, paths - 1))
