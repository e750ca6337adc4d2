"""Numbers and lists as people read them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

MISSING = "n/a"
FOLLOWS_GUIDE = "Decisions and water values follow the guide, a fitted future cost that did better than the cuts."
_MONEY_STEPS = ((1e10, 1e9, "billion "), (1e6, 1e6, "million "))
_ENERGY_STEPS = ((1e8, 1e6, "TWh"), (1e4, 1e3, "GWh"))


def number(value: float | None, digits: int = 3, *, signed: bool = False) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) < 1e-9:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:{'+' if signed else ''},.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def estimate(mean: float, margin: float, *, signed: bool = False) -> str:
    """Both to the place of the margin's second digit. A margin that is only rounding is left out."""
    if not max(1e-6 * abs(mean), 1e-9) < margin < math.inf:
        return number(mean, 4, signed=signed)
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    return f"{mean:{'+' if signed else ''}z,.{decimals}f} ± {margin:,.{decimals}f}"


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{number(100 * share, 3 if 0.99 < share < 1 else 2)} %"


def gap_standing(summary: Mapping[str, Any]) -> str:
    """How far a run's measured gap can be trusted, as a clause to follow it."""
    gap = summary["gap"]
    if gap.get("exact"):
        return "exact, since every state that the policy can reach was visited"
    if summary.get("risk_adjusted"):
        return f"an estimate that may be too low under risk; its interval reaches {percent(gap['upper95'])}"
    noise = "below 0 only through sampling error, and " * (gap["relative"] < 0)
    return f"{noise}at most {percent(gap['upper95'])} within its 95 % interval"


def chance_text(chance: float, margin: float) -> str:
    """A chance with its interval. One that was never seen has only an upper limit."""
    if not margin:
        return percent(chance)
    if not 0 < chance < 1:
        return f"above {percent(1 - margin)}" if chance else f"below {percent(margin)}"
    if margin < min(chance, 1 - chance):
        return f"{estimate(100 * chance, 100 * margin)} %"
    return f"{percent(chance)}, " + (
        f"at most {percent(min(chance + margin, 1))}"
        if chance < 0.5
        else f"at least {percent(max(chance - margin, 0))}"
    )


def money_scale(largest: float, currency: str) -> tuple[float, str]:
    """What to divide by, and the unit then."""
    size, word = next(((size, word) for least, size, word in _MONEY_STEPS if abs(largest) >= least), (1.0, ""))
    return size, f"{word}{currency}"


def energy_scale(largest_mwh: float) -> tuple[float, str]:
    return next(((size, unit) for least, size, unit in _ENERGY_STEPS if abs(largest_mwh) >= least), (1.0, "MWh"))


def money(amount: float, currency: str, ci95: float | None = None, *, signed: bool = False) -> str:
    size, unit = money_scale(amount, currency)
    return f"{estimate(amount / size, (ci95 or 0) / size, signed=signed)} {unit}"


def energy_text(mwh: float) -> str:
    size, unit = energy_scale(mwh)
    return f"{number(mwh / size)} {unit}"


def duration(hours: float) -> str:
    return f"{number(hours)} h" if hours < 48 else f"{number(hours / 24)} days"


def listed(items: Sequence[str], most: int = 5) -> str:
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else list(items)
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def large_count(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"about 10^{round(math.log10(count))}"
