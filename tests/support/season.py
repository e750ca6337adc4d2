"""A season of one lake, long enough for sweeps, and its optimum by a dynamic program."""

import numpy as np

STAGES, CAPACITY, LOAD = 13, 24, 10
INFLOWS = np.array([[0, 0, 1, 2, 3, 5, 9], [2, 4, 7, 8, 11, 14, 22]])
MOVES = [np.array([[0.7, 0.3], [0.4, 0.6]]) if t % 3 == 0 else np.eye(2) for t in range(1, STAGES)]
SEASON = f"""
horizon {{ stages = {STAGES}, stage = 1 h, discount_factor = 0.98 }}
markov climate {{ states = ["dry", "wet"], initial = "dry", transitions = {np.array(MOVES).tolist()} }}
outcomes rain {{
  given = climate, series = {{ inflow = {{ dry = {INFLOWS[0].tolist()} MW, wet = {INFLOWS[1].tolist()} MW }} }}
}}
demand load {{ power = {LOAD} MW, shed_cost = 400 USD/MWh }}
thermal coal {{ capacity = 3 MW, cost = 30 USD/MWh }}
thermal gas {{ capacity = 3 MW, cost = 90 USD/MWh }}
reservoir lake {{ capacity = {CAPACITY} MWh, initial = 15 MWh, inflow = rain.inflow, max_power = {LOAD} MW }}
"""


def optimum_on_the_grid():
    """All amounts are whole, so some optimal policy keeps to whole levels."""
    used = np.arange(LOAD + 1)
    cost = np.interp(LOAD - used, [0, 3, 6, 10], [0, 90, 360, 1960])
    left = np.arange(CAPACITY + 1)[:, None, None] + INFLOWS[:, None, :, None] - used
    future = np.zeros((2, CAPACITY + 1))
    for moves in [*MOVES[::-1], np.eye(2)]:
        later = future[np.arange(2)[:, None, None, None], left.clip(0, CAPACITY)]
        future = moves @ np.where(left < 0, np.inf, cost + 0.98 * later).min(axis=3).mean(axis=2)
    return future[0, 15]
