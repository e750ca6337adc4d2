"""`hydrodsl study`: variants of a model, and which of them pays."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import hydrodsl
from hydrodsl.cli.options import (
    Data,
    Detail,
    Engine,
    EngineChoice,
    Gap,
    Iterations,
    Json,
    Model,
    Scheduler,
    Seed,
    Settings,
    Simulations,
    Stall,
    TimeLimit,
    Workers,
    by_name,
    refuse_extra_words,
)
from hydrodsl.cli.printing import columns, say, show, wrapped


def study(
    context: typer.Context,
    model: Model,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help='The values to try for a param or a block.field, as in size="0, 500 MWh". May be repeated.',
        ),
    ],
    fixed_cost: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]COST",
            help='The fixed cost per year: a price such as "38000 USD/MWh", or one amount for each value.',
        ),
    ] = None,
    data: Data = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write to. The default is results/MODEL-study.")
    ] = None,
    as_json: Json = False,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    stall: Stall = None,
    simulations: Simulations = None,
    detail: Detail = None,
    seed: Seed = None,
    engine: EngineChoice = Engine.AUTO,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Annotated[
        bool, Option("--resume", help="Keep the variants that are finished, and continue with the others.")
    ] = False,
) -> None:
    """Solve variants of a model, and show which one pays.

    Each variant is warm-started from the nearest one already solved, and all are simulated on the same paths. The
    stopping rules apply to each variant separately.
    """
    refuse_extra_words(context)
    varied, overrides, folder = (
        by_name(vary, "--vary"),
        by_name(settings),
        out or Path("results", f"{model.stem}-study"),
    )
    is_unnamed = fixed_cost and len(fixed_cost) == 1 and "=" not in fixed_cost[0]
    costs = fixed_cost[0] if fixed_cost and is_unnamed else by_name(fixed_cost, "--fixed-cost") or None

    from hydrodsl.api.options import read_seconds
    from hydrodsl.api.studying import PAGE
    from hydrodsl.cli.display import display
    from hydrodsl.studies.page import savings_table

    with display() as progress:
        found = hydrodsl.study(
            model,
            varied,
            out=folder,
            fixed_cost=costs,
            data=data,
            overrides=overrides,
            gap=gap,
            time_limit=None if time_limit is None else read_seconds(time_limit),
            iterations=iterations,
            stall=stall,
            simulations=simulations,
            detail=detail,
            seed=seed,
            engine=engine.value,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            progress=progress,
        )
    if as_json:
        print(json.dumps(found.to_dict(), indent=2))
    else:
        table = savings_table(found)
        lines = ["", *wrapped(found.verdict), "", table.title]
        lines += columns([table.columns, *table.rows], right=range(1, len(table.columns)))
        if found.warnings:
            lines += ["", "Warnings", *(line for text in found.warnings for line in wrapped(text, "  - ", "    "))]
        show(lines)
    say(f"Wrote {folder / PAGE}")
