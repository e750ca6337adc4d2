"""Does the gap hold? `python -m tests.benchmarks.calibration [SEEDS]` prints the table; it needs no data."""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from itertools import product

import pandas as pd

from tests.support.calibration import judge
from tests.support.droughts import FAMILIES


def study(seeds=40):
    runs = list(product(FAMILIES, range(seeds)))
    with ProcessPoolExecutor(2) as pool:
        verdicts = pd.DataFrame(map(asdict, pool.map(judge, *zip(*runs, strict=True))))
    verdicts.insert(0, "runs", 1)
    table = verdicts.groupby([family for family, _ in runs], sort=False).sum()
    table.loc["all"] = table.sum()
    return table


if __name__ == "__main__":
    print(study(*map(int, sys.argv[1:])).to_string())
