"""Plain text for people. Nothing here is read as markup, and control characters are replaced."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hydrodsl.language.diagnostics import Diagnostic, printable
from hydrodsl.wording import (
    FOLLOWS_GUIDE,
    chance_text,
    counted,
    energy_scale,
    energy_text,
    gap_standing,
    money,
    number,
    percent,
)

if TYPE_CHECKING:
    from hydrodsl import Run, System

_STOPS = {
    "gap": "the gap was reached",
    "time_limit": "time ran out",
    "iterations": "asked",
    "stall": "the bound had stalled",
    "interrupt": "it was interrupted",
}
_ROLES = {"supply": "Supplied", "consumption": "Demanded", "shortfall": "Not served", "curtailment": "Curtailed"}
_MOST_ROWS = 12


def show(lines: Iterable[str]) -> None:
    """A command's answer, on standard output."""
    print("\n".join(map(printable, lines)))


def say(line: str) -> None:
    """A message, on standard error. A run is worth more than its messages, so it goes on if nobody listens."""
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)


def show_warnings(system: System) -> list[Diagnostic]:
    """Gives what it has shown."""
    for warning in (warnings := system.warnings):
        for line in (*str(warning).split("\n"), ""):
            say(line)
    return warnings


def columns(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> Iterator[str]:
    """Rows with their cells aligned; `right` lists the columns of numbers."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row))
        yield ("  " + "  ".join(cells)).rstrip()


def wrapped(text: str, first: str = "", later: str = "") -> list[str]:
    width = max(40, min(shutil.get_terminal_size((110, 24)).columns, 110))
    return textwrap.wrap(text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)


def show_run(run: Run, as_json: bool, shown: Sequence[Diagnostic] = ()) -> None:
    """The warnings that were `shown` before the run are only counted."""
    from hydrodsl.results.summary import sentence

    known = set(map(sentence, shown))
    warnings = [warning for warning in run.summary["warnings"] if warning not in known]
    if shown:
        warnings.append(f"The model had {counted(len(shown), 'warning')}, shown at the start and kept in the report.")
    lines = ["", str(run.summary["model"]), *columns(list(_figures(run.summary)))]
    if run.summary.get("policy_follows") == "guide":
        lines += wrapped(FOLLOWS_GUIDE, "  ", "  ")
    lines += _energy(run)
    if warnings:
        lines += ["", "Warnings", *(line for warning in warnings for line in wrapped(warning, "  - ", "    "))]
    lines += ["", f"Results are in {run.folder}; open report.html there."]
    if not as_json:
        return show(lines)
    for line in lines:
        say(line)
    print(json.dumps(run.summary, indent=2))


def _figures(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    currency, adjusted = summary["currency"], ", adjusted for risk" * summary["risk_adjusted"]
    if summary["lower_bound"] is not None:
        label = "Optimum" if summary["method"] == "extensive" else "Lower bound"
        yield label, money(summary["lower_bound"], currency) + adjusted
    gap = summary["gap"] or {}
    if cost := summary["policy_cost"]:
        yield "Policy cost", money(cost["mean"], currency, None if gap.get("exact") else cost["ci95"]) + adjusted
    if gap.get("relative") is not None:
        yield "Gap", f"{percent(gap['relative'])}, {gap_standing(summary)}"
    elif summary["iterations"]:
        yield "Gap", "not measured"
    if cost := summary["simulated_cost"]:
        label, noun = ("Historical cost", "year") if summary["historical"] else ("Simulated cost", "path")
        yield label, f"{money(cost['mean'], currency, cost['ci95'])}, over {counted(cost['paths'], noun)}"
    if any((chance := (summary.get("reliability") or {}).get("shortage_probability", {})).values()):
        mwh = summary["reliability"]["unserved_mwh"]["mean"]
        size = f"{energy_text(mwh)} not served on average" if mwh else "none was seen"
        yield "Risk of rationing", f"{chance_text(chance['mean'], chance['ci95'])}; {size}"
    if summary["iterations"]:
        stop = f"stopped as {_STOPS[summary['stopped_by']]}" if summary["stopped_by"] else "not finished"
        yield (
            "Training",
            f"{counted(summary['iterations'], 'iteration')} in {summary['training_seconds']:.1f} s; {stop}",
        )
    if any((fallbacks := summary["fallbacks"] or {}).values()):
        yield "Fallbacks", ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in fallbacks.items())


def _energy(run: Run) -> list[str]:
    from hydrodsl.results.by_role import labelled, labels_of

    energies, results = run.summary["energy_mwh"], run.results
    if not energies or results is None:
        return []
    size, unit = energy_scale(largest := max(map(abs, energies.values())))
    rows, labels = [], labels_of(results)
    for role, heading in _ROLES.items():
        found = [(mwh, name) for name, mwh in energies.items() if results[name].attrs["role"] == role]
        found = sorted((entry for entry in found if abs(entry[0]) > 1e-9 * largest), reverse=True)
        total = sum(mwh for mwh, _ in found)
        if len(found) > _MOST_ROWS + 1:
            found[_MOST_ROWS:] = [(sum(mwh for mwh, _ in found[_MOST_ROWS:]), f"{len(found) - _MOST_ROWS} others")]
        for place, (mwh, name) in enumerate(found):
            share = f"{100 * mwh / total:.1f} %" if role == "supply" and total > 0 else ""
            rows.append(("" if place else heading, labelled(name, labels), f"{number(mwh / size)} {unit}", share))
    return ["", "Mean energy over the horizon", *columns(rows, right=(2, 3))] if rows else []
