"""report.html: one page that works offline. It goes by each variable's role, and knows no kind."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from hydrodsl.report import costs, drawings, fits, fuels, headline, load_blocks, network, power, quantities, stores
from hydrodsl.report.labelling import labelled_part, with_labels, worded, words_of
from hydrodsl.report.page import Page, Section, render
from hydrodsl.report.planning import first_screen, shortages, years
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.by_role import labels_of
from hydrodsl.results.findings import findings

__all__ = ["render_report"]


def render_report(summary: dict[str, Any], convergence: pd.DataFrame, results: xr.Dataset | None) -> str:
    """The page of a run. `results` is None where nothing was simulated."""
    page = Page(
        title=str(summary.get("model") or "Model"),
        subtitle=headline.subtitle(summary, results),
        figures=headline.figures(summary),
        warnings=list(dict.fromkeys(summary.get("warnings") or ())),
        notes=headline.notes(summary, results),
        sections=[headline.convergence(summary, convergence)],
    )
    if results is not None:
        # The solver's figures make way for the planner's.
        timeline, words, labels = Timeline(results), words_of(results), labels_of(results)
        labels |= {key: text for key, text in words.items() if "." in key}
        sections = [with_labels(section, words) for section in _sections(results, timeline, words)]
        page = replace(
            page,
            figures=first_screen.figures(results, words),
            lead=[labelled_part(part, words) for part in first_screen.parts(results, timeline)],
            status=headline.status(summary),
            warnings=[worded(text, labels) for text in dict.fromkeys([*page.warnings, *findings(results)])],
            sections=[*sections, replace(page.sections[0], figures=page.figures)],
        )
    return render(replace(page, sections=[section for section in page.sections if section.parts or section.figures]))


def _sections(results: xr.Dataset, timeline: Timeline, words: dict[str, str]) -> list[Section]:
    flows = network.flows(results, timeline)
    return [
        stores.values(results, timeline),
        stores.levels(results, timeline),
        shortages.shortages(results),
        years.years(results),
        power.mix(results, timeline),
        years.plants(results, words),
        load_blocks.dispatch(results, timeline) if "load_block" in results.coords else power.dispatch(results),
        fuels.fuels(results, timeline),
        network.prices(results, timeline),
        drawings.system(results, words),
        replace(flows, parts=[*years.network_tables(results), *flows.parts]),
        quantities.violations(results, timeline),
        costs.costs(results),
        quantities.randomness(results, timeline),
        fits.fits(results),
        quantities.others(results, timeline),
    ]
