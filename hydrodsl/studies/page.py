"""A study as a table, for the terminal and the page, and as a page."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from hydrodsl.report import charts
from hydrodsl.report.differences import tables
from hydrodsl.report.page import Figure, Page, Panel, Section, Table, render, single
from hydrodsl.results.comparison import Mean
from hydrodsl.studies.appraisal import Study, Variant
from hydrodsl.wording import MISSING, counted, estimate, money, money_scale, number, percent


def _has_fixed_cost(study: Study) -> bool:
    return any(variant.fixed_cost for variant in study.variants)


def _scale(study: Study) -> tuple[float, str]:
    amounts = [abs(amount) for each in study.variants for amount in (each.saving.mean, each.net_saving.mean)]
    return money_scale(max(amounts), study.currency)


def _short(variant: Variant) -> str:
    return ", ".join(variant.values.values())


def savings_table(study: Study) -> Table:
    size, unit = _scale(study)

    def cell(amount: Mean, *, signed: bool = True) -> str:
        return estimate(round(amount.mean / size, 6), round((amount.ci95 or 0) / size, 6), signed=signed)

    columns, rows = (
        [", ".join(study.best.values), *(["net saving", "fixed cost"] if _has_fixed_cost(study) else []), "saving"],
        [],
    )
    for variant, run in zip(study.variants, study.comparison.runs, strict=True):
        ends = variant.net_saving_of_optima
        optima = " to ".join(dict.fromkeys(number(end / size, signed=True) for end in ends)) if ends else MISSING
        net = [cell(variant.net_saving), number(variant.fixed_cost / size)] if _has_fixed_cost(study) else []
        gap = percent((run.summary["gap"] or {}).get("relative"))
        cost = cell(variant.operating_cost, signed=False)
        rows.append([_short(variant), *net, cell(variant.saving), optima, cost, gap])
    note = (
        "The range for the optima is the range that the lower and upper bounds allow for the net saving of the optimal "
        "policies."
    )
    title = f"Against {study.variants[0].name}, {unit} a year"
    return Table(title, [*columns, "for the optima", "operating cost", "gap"], rows, note, wide=True)


def spreadsheet(study: Study) -> pd.DataFrame:
    rows = []
    for variant in study.variants:
        row: dict[str, object] = {"variant": variant.name, "currency": study.currency, "fixed_cost": variant.fixed_cost}
        for name in ("operating_cost", "saving", "net_saving"):
            row |= {name: getattr(variant, name).mean, f"{name}_ci95": getattr(variant, name).ci95}
        rows.append(row | {"folder": variant.folder.name})
    return pd.DataFrame(rows)


def _chart(study: Study) -> Panel:
    (size, unit), variants = _scale(study), study.variants
    places = list(range(len(variants)))
    savings = [each.saving.mean / size for each in variants]
    traces = [charts.bars("saving in operation", places, savings, "#9cc3e6")]
    if _has_fixed_cost(study):
        rises = [(variants[0].fixed_cost - each.fixed_cost) / size for each in variants]
        traces.append(charts.bars("added fixed cost", places, rises, charts.GREY))
    net, margins = zip(
        *((each.net_saving.mean / size, (each.net_saving.ci95 or 0) / size) for each in variants), strict=True
    )
    traces.append(charts.points("net saving", places, net, charts.INK, margins))
    ticks = {"tickvals": places, "ticktext": [charts.plain(_short(each)) for each in variants], "automargin": True}
    axes = charts.axis(", ".join(study.best.values), zeroline=False, **ticks), charts.axis(f"{unit} a year")
    return single("Saving of each variant", charts.chart(traces, *axes, height=340, barmode="relative"), wide=True)


def render_study(study: Study) -> str:
    best, base, comparison = study.best, study.variants[0], study.comparison
    paths = counted(comparison.differences[0].paths, "path")
    label = "Pays best" if _has_fixed_cost(study) else "Costs least to operate"
    figures = [Figure(label, _short(best), f"Of {len(study.variants)} variants of {', '.join(best.values)}.")]
    if best is not base:
        amount = money(best.net_saving.mean, study.currency, best.net_saving.ci95)
        figures.append(Figure("Its net saving a year", amount, f"Against {base.name}, as a mean of {paths}."))
    notes = [study.verdict]
    if not _has_fixed_cost(study):
        notes.append("No fixed cost is counted. State one with `--fixed-cost` to see which variant pays.")
    text = (
        "A cost a year is the constant yearly payment that has the same discounted total as the horizon's cost, final "
        "values included. ± gives the 95 % interval of a mean."
    )
    causes = [replace(table, wide=len(study.variants) > 3) for table in tables(comparison)[2:]]
    sections = [
        Section("Which variant pays", text, [_chart(study), savings_table(study)]),
        Section("What changes", f"Each variant minus `{base.name}`, over the whole horizon.", causes),
    ]
    return render(
        Page(
            title=f"{study.model}: a study of {', '.join(best.values)}",
            subtitle=f"{len(study.variants)} variants on {paths} · hydrodsl",
            figures=figures,
            warnings=study.warnings,
            notes=notes,
            sections=[section for section in sections if section.parts],
        )
    )
