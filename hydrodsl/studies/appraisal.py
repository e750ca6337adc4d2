"""Which variant pays: each one's cost a year, less the first's on the same paths, with the fixed costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.loading.stages import YEAR
from hydrodsl.results.comparison import Comparison, Mean, Side
from hydrodsl.results.pairing import pair
from hydrodsl.studies.variants import Setting
from hydrodsl.wording import duration, money

_NEARLY_A_YEAR = 360 * 24


@dataclass(frozen=True)
class Variant:
    """Amounts are for a year, and savings are against the first variant."""

    name: str
    values: dict[str, str]
    folder: Path
    operating_cost: Mean
    fixed_cost: float
    saving: Mean  # of operating cost
    net_saving: Mean  # less the rise in fixed cost
    net_saving_of_optima: tuple[float, float] | None  # the range that the bounds and gaps leave


@dataclass(frozen=True)
class Study:
    """`best` has the greatest net saving."""

    model: str
    currency: str
    variants: Sequence[Variant]
    best: Variant
    verdict: str
    warnings: Sequence[str]
    comparison: Comparison = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What study.json holds."""
        variants = [asdict(variant) | {"folder": variant.folder.name} for variant in self.variants]
        found = {"best": self.best.name, "verdict": self.verdict, "warnings": list(self.warnings)}
        return {"model": self.model, "currency": self.currency, "variants": variants, **found}


def years_paid_for(calendar: Calendar) -> float:
    """The discounted cost over a horizon of paying 1 a year."""
    worth = np.concatenate([[1.0], np.cumprod(calendar.discount)])
    years = float(worth[:-1] @ calendar.hours.sum(axis=1)) / YEAR
    return years / (1 - worth[-1]) if calendar.cyclic else years


def appraise(
    comparison: Comparison,
    settings: Sequence[Setting],
    calendars: Sequence[Calendar],
    fixed: Sequence[float] | None,
    folder: Path,
) -> Study:
    runs, years, costs = comparison.runs, list(map(years_paid_for, calendars)), fixed or [0.0] * len(settings)

    def saving(number: int, against: int, with_fixed: bool = True) -> Mean:
        pairing = pair(runs[against].results, runs[number].results)
        before, after = (runs[k].results["total_cost"].values / years[k] for k in (against, number))
        return Mean.of(before[pairing.first] - after[pairing.second] - with_fixed * (costs[number] - costs[against]))

    variants = [
        Variant(
            setting.name,
            setting.values,
            folder / setting.folder,
            Mean.of(runs[k].results["total_cost"].values / years[k]),
            costs[k],
            saving(k, 0, with_fixed=False),
            saving(k, 0),
            _of_optima(runs[0], years[0], runs[k], years[k], costs[k] - costs[0]) if k else None,
        )
        for k, setting in enumerate(settings)
    ]
    best, second = sorted(range(len(variants)), key=lambda k: -variants[k].net_saving.mean)[:2]
    lead, currency = saving(best, second), comparison.currency
    what = "operating cost" if fixed is None else "cost, fixed cost included"
    verdict = f"`{variants[best].name}` has the lowest {what}: {money(lead.mean, currency, lead.ci95)} a year below "
    verdict += f"the next, `{variants[second].name}`."
    optima = _of_optima(runs[second], years[second], runs[best], years[best], costs[best] - costs[second])
    if lead.ci95 is None or lead.mean <= lead.ci95:
        verdict += " That may be chance: simulate more paths."
    elif optima and optima[0] < 0:
        verdict += " The gaps are wider than that, so better policies might change the order."
    warnings = [*comparison.warnings, *_shared_warnings(runs)]
    if (hours := min(float(calendar.hours.sum()) for calendar in calendars)) < _NEARLY_A_YEAR:
        warnings.insert(0, f"Costs are scaled from {duration(hours)} to a year, which misses the other seasons.")
    return Study(str(runs[0].summary["model"]), currency, variants, variants[best], verdict, warnings, comparison)


def _of_optima(base: Side, base_years: float, run: Side, years: float, rise: float) -> tuple[float, float] | None:
    before, after = base.optimum_range, run.optimum_range
    if not before or not after:
        return None
    return before[0] / base_years - after[1] / years - rise, before[1] / base_years - after[0] / years - rise


def _shared_warnings(runs: Sequence[Side]) -> list[str]:
    """Each warning of the variants' own, once, with the variants that have it unless all do."""
    found: dict[str, list[str]] = {}
    for run in runs:
        for warning in run.summary["warnings"]:
            found.setdefault(warning, []).append(f"`{run.name}`")
    return [text if len(names) == len(runs) else f"{'; '.join(names)}: {text}" for text, names in found.items()]
