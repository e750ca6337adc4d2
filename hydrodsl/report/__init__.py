"""report.html: one page that works offline. It goes by each variable's role, and knows no kind."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from hydrodsl.report import costs, fits, fuels, headline, load_blocks, network, power, quantities, stores
from hydrodsl.report.labelling import with_labels
from hydrodsl.report.page import Page, render
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.by_role import labels_of
from hydrodsl.results.findings import findings

__all__ = ["render_report"]


def render_report(summary: dict[str, Any], convergence: pd.DataFrame, results: xr.Dataset | None) -> str:
    """The page of a run. `results` is None where nothing was simulated."""
    warnings = list(summary.get("warnings") or ())
    sections = [headline.convergence(summary, convergence)]
    if results is not None:
        warnings += findings(results)
        timeline = Timeline(results)
        sections += [
            stores.levels(results, timeline),
            stores.values(results, timeline),
            power.mix(results, timeline),
            load_blocks.dispatch(results, timeline) if "load_block" in results.coords else power.dispatch(results),
            fuels.fuels(results, timeline),
            network.prices(results, timeline),
            network.flows(results, timeline),
            quantities.violations(results, timeline),
            costs.costs(results),
            quantities.randomness(results, timeline),
            fits.fits(results),
            quantities.others(results, timeline),
        ]
        labels = labels_of(results)
        sections = [with_labels(section, labels) for section in sections]
    return render(
        Page(
            title=str(summary.get("model") or "Model"),
            subtitle=headline.subtitle(summary, results),
            figures=headline.figures(summary),
            warnings=list(dict.fromkeys(warnings)),
            notes=headline.notes(summary, results),
            sections=[section for section in sections if section.parts],
        )
    )
