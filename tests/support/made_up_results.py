"""Datasets shaped like results.nc, with made-up numbers, for cases that would be slow to solve."""

import numpy as np
import pandas as pd
import xarray as xr


class MadeUp:
    def __init__(self, stages=4, steps=3, paths=8, start="2018-01-01", states=1, years=None, seed=1, cyclic=False):
        self.random = np.random.default_rng(seed)
        labels = np.arange(paths) + (years or 0)
        detail = min(paths, 3)
        hours = np.arange(stages * steps) * 24 // steps
        if start:
            hours = np.datetime64(start, "s") + hours.astype("timedelta64[h]")
        time = hours[::steps] if start else np.arange(1, stages + 1)
        cost = self.random.uniform(1e5, 2e5, (paths, stages, 1))
        self._added = {}
        self._data = xr.Dataset(
            {
                "cost": (("path", "time", "payer"), cost),
                "total_cost": ("path", cost.sum(axis=(1, 2))),
                "discount": ("time", np.ones(stages)),
                "hours": ("time", np.full(stages, 24.0)),
                "step_hours": ("hour", np.full(stages * steps, 24 / steps)),
                "stage_of_hour": ("hour", np.arange(stages).repeat(steps)),
                "markov_state": (("path", "time"), self.random.integers(states, size=(paths, stages))),
                "inflow_energy": ("path", self.random.uniform(1e5, 1e6, paths)),
            },
            coords={
                **{"path": labels, "time": time, "detail": labels[:detail], "hour": hours, "payer": ["gas"]},
                "example": ("detail", ["dry", "median", "wet"][:detail]),
                "markov": [str(state + 1) for state in range(states)],
                "curve_time": time[:: max(1, stages // 52)],
                "share": np.linspace(0, 1, 21),
            },
            attrs={"currency": "USD", "historical": int(bool(years)), "cyclic": int(cyclic), "seed": seed},
        )

    @property
    def data(self):
        self._data.update(self._added)
        self._added = {}
        return self._data

    def add(self, block, name, role, unit="MW", values=None, hourly=True, kind="thing", **attrs):
        """`values` are over (path, step), or (path, stage) where it is not hourly."""
        sizes, key = self._data.sizes, f"{block}.{name}"
        shape = sizes["path"], sizes["hour" if hourly else "time"]
        values = self.random.uniform(10, 100, shape) if values is None else np.broadcast_to(values, shape).astype(float)
        attrs |= {"units": unit, "block": block, "kind": kind} | ({"role": role} if role else {})
        if hourly:
            self._added[f"{key}.hourly"] = ("detail", "hour"), values[: sizes["detail"]], attrs
            by_stage = values.reshape(sizes["path"], sizes["time"], -1)
            values = by_stage[..., -1] if role == "level" else by_stage.mean(axis=2)
        self._added[key] = ("path", "time"), values, attrs
        return self

    def store(self, block, unit="hm3", values=None, initial=50.0, hourly=False):
        self.add(block, "level", "level", unit, values, hourly, minimum=0.0, capacity=100.0, initial=initial)
        self.add(block, "worth", "value", f"USD/{unit}", hourly=False)
        dims = ("curve_time", "markov", "share")
        curve = -np.sort(-self.random.uniform(0, 200, [self._data.sizes[dim] for dim in dims]))
        self._added[f"{block}.worth.curve"] = dims, curve, {"units": "USD/MWh", "role": "value_curve", "block": block}
        return self

    def summary(self, **changes):
        total = self.data["total_cost"].values
        mean = float(total.mean())
        return {
            **{"model": "made up", "currency": "USD", "method": "sddp", "iterations": 3, "training_seconds": 1.0},
            **{"lower_bound": 0.9 * mean, "policy_cost": {"mean": mean, "ci95": 0.01 * mean}},
            "gap": {"relative": 0.1, "upper95": 0.11},
            "simulated_cost": {"mean": mean, "ci95": 0.02 * mean, "paths": len(total)},
            "historical": bool(self.data.attrs["historical"]),
        } | changes


def convergence():
    checks = {
        name: [np.nan, np.nan, last] for name, last in (("policy_cost", 10), ("policy_cost_ci95", 1), ("gap", 0.1))
    }
    return pd.DataFrame({"iteration": [1, 2, 3], "seconds": [0.1, 0.2, 0.3], "lower_bound": [1.0, 8, 9], **checks})


def large_system(stages=365, steps=24, lakes=40, buses=10, plants=95):
    made = MadeUp(stages, steps, paths=6, states=5)
    for index in range(lakes):
        made.store(f"lake_{index}").add(f"lake_{index}", "power", "supply", kind="dam")
        for name in ("inflow", "flow", "spill", "outflow"):
            made.add(f"lake_{index}", name, None, "m3/s", hourly=False)
    for index in range(plants):
        made.add(f"plant_{index}", "power", "supply", kind="burner")
    for index in range(buses):
        made.add(f"bus_{index}", "price", "price", "USD/MWh").add(f"town_{index}", "power", "consumption", kind="town")
        flow = made.random.normal(0, 20 + 10 * index, (6, stages * steps)).clip(-100, 100)
        made.add(f"line_{index}", "flow", "transfer", values=flow)
        made.add(f"line_{index}", "loading", "loading", "%", abs(flow))
    return made.add("lake_0", "short", "violation", "m3/s", made.random.random((6, stages)) < 0.1, hourly=False)
