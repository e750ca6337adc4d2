"""Does the gap hold? `python -m tests.benchmarks.calibration` prints each run and then the table; it needs no data."""

import argparse
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from itertools import product

import pandas as pd

from tests.support.calibration import judge
from tests.support.droughts import FAMILIES


def study(seeds=range(40), processes=2):
    """A row for each family, and then for the runs with the methods for many states, and for all."""
    runs, rows = list(product(seeds, FAMILIES)), []
    with ProcessPoolExecutor(processes) as pool:
        futures = {pool.submit(judge, family, seed): (family, seed) for seed, family in runs}
        for future in as_completed(futures):
            (family, seed), verdict = futures[future], asdict(future.result())
            rows.append({"family": family, "runs": 1, **verdict})
            found = ", ".join(name for name, holds in verdict.items() if holds)
            print(f"{len(rows)}/{len(runs)} {family}, seed {seed}: {found}", flush=True)
    verdicts = pd.DataFrame(rows).set_index("family").astype(int)
    table = verdicts.groupby("family").sum().loc[list(FAMILIES)]
    table.loc["as if many states"], table.loc["all"] = verdicts[verdicts.many_states > 0].sum(), verdicts.sum()
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=40, help="how many, for each family (default 40)")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    print(study(range(options.first, options.first + options.seeds), options.processes).to_string())
