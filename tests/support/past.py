"""Synthetic records for the processes that are fitted to the past."""

import numpy as np
import pandas as pd

import hydrodsl

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def write_record(path, values, name):
    """An array over (year from 2001, month or week), as a table by year and period."""
    years, periods = np.indices(values.shape).reshape(2, -1)
    period = {12: "month", 52: "week"}[values.shape[1]]
    table = pd.DataFrame({"year": years + 2001, period: periods + 1, name: values.ravel()})
    table.to_csv(path, index=False, na_rep="NA")


def series_of(folder, records, unit):
    """Write each record, and give the field that reads them all."""
    for name, values in records.items():
        write_record(folder / f"{name}.csv", values, name)
    columns = (f'{name} = csv("{name}.csv", "{name}") {unit}' for name in records)
    return f"series = {{ {', '.join(columns)} }}"


def random_autoregressive(folder, random, name="rivers"):
    """A block with the flows `a` and `b`, skewed enough for the fit to fall below zero."""
    order = int(random.integers(1, 3))
    shocks = random.normal(size=(2, 12 * (order + 3) + 1))
    flows = 20 * np.exp(0.6 * (shocks[:, 1:] + shocks[:, :-1])).reshape(2, -1, 12)
    series = series_of(folder, dict(zip("ab", flows, strict=True)), "m3/s")
    lifted = str(random.random() < 0.5).lower()
    return f"autoregressive {name} {{ {series}, order = {order}, never_negative = {lifted} }}\n"


def random_weather(folder, random, name="sky"):
    """A block with the powers `wind` and `load`, and two outcomes, for any date."""
    times = pd.date_range("2018-01-01", "2019-03-01", freq="6h")
    table = pd.DataFrame(random.uniform([0, 30], [40, 60], (len(times), 2)).round(1), times, ["wind", "load"])
    table.to_csv(folder / f"{name}.csv", index_label="time")
    series = ", ".join(f'{column} = csv("{name}.csv", "{column}") MW' for column in table)
    return f"weather {name} {{ series = {{ {series} }}, outcomes = 2 }}\n"


def persistent(seed, years, noise=0.3):
    """Monthly flows with seasons, slow spells of wet and dry, and each month's own noise."""
    random, spells = np.random.default_rng(seed), [0.0]
    for shock in random.normal(0, 0.12, 12 * years):
        spells.append(0.92 * spells[-1] + shock)
    seasons = 0.5 * np.cos(np.arange(12) * np.pi / 6)
    return (100 * np.exp(np.reshape(spells[1:], (years, 12)) + seasons + random.normal(0, noise, (years, 12)))).round(3)


def load_process(folder, kind, fields, horizon, **records):
    """A system with the process `rivers`, whose series are in MW."""
    (folder / "model.hydro").write_text(
        f"{kind} rivers {{ {series_of(folder, records, 'MW')}\n{fields} }}\nhorizon {{ {horizon} }}\n"
        "demand load { power = 1 MW, shed_cost = 1 USD/MWh }"
    )
    return hydrodsl.load(folder / "model.hydro")


def yearly_means_drawn(fitted, weights, days, paths=20_000):
    """Of a year's horizon, from the chain and the draws that the solver is given. Any first state is as likely."""
    random = np.random.default_rng(7)

    def follow(states, odds):
        chosen = np.empty(paths, int)
        for state, row in enumerate(odds):
            chosen[states == state] = random.choice(len(row), (states == state).sum(), p=row)
        return chosen

    states, total = random.integers(len(fitted.chain.states), size=paths), 0
    for stage, (draw, length) in enumerate(zip(fitted.draws, days, strict=True)):
        states = follow(states, fitted.chain.transitions[stage]) if stage else states
        values = sum(weight * draw.series[name] for name, weight in weights.items())
        total = total + length * values[follow(states, draw.probabilities)]
    return total / sum(days)
