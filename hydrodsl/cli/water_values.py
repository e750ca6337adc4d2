"""`hydrodsl water-values`: one stage's cuts and curves, as tables for other tools."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import hydrodsl
from hydrodsl.cli.options import (
    Folder,
    by_name,
    refuse_extra_words,
)
from hydrodsl.cli.printing import say, wrapped

_CUTS_ARE_NOT_THE_POLICY = (
    "This policy decides by a fitted guide, and the curves are the guide's. The cuts are only lower bounds, which are "
    "too low at many levels, so a dispatch that ends on them may use too much water, or keep it in the wrong stores."
)


def water_values(
    context: typer.Context,
    folder: Folder,
    when: Annotated[
        str, Option(metavar="DATE", help="The stage, given by a date within it or by its number, counting from 1.")
    ] = "1",
    markov_state: Annotated[str | None, Option(metavar="STATE", help="Write only this Markov state.")] = None,
    levels: Annotated[
        list[str] | None,
        Option(
            "--level",
            metavar="NAME=VALUE",
            help="The level at which to hold a store in the curves of the other stores. May be repeated.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write to. The default is the current folder.")
    ] = None,
) -> None:
    """Export a stage's cuts and water value curves as CSV."""
    refuse_extra_words(context)

    from hydrodsl.results.tables import as_csv
    from hydrodsl.storage.disk import write_text
    from hydrodsl.transfer.export import curves_table, cuts_table

    run, stage = hydrodsl.open_run(folder), int(when) if when.isdecimal() else when
    cuts, curves = (
        run.policy.cuts(stage, markov_state),
        run.policy.curves(stage, by_name(levels, "--level"), markov_state),
    )
    guided = [_CUTS_ARE_NOT_THE_POLICY] if run.summary.get("policy_follows") == "guide" else []
    for warning in (*(run.summary["warnings"] or ()), *guided):
        for line in wrapped(warning, "warning: ", "  "):
            say(line)
    out = out or Path()
    out.mkdir(parents=True, exist_ok=True)
    start = str(cuts["time"].values).removesuffix("T00:00:00").replace(":", "")
    for name, table in (("cuts", cuts_table(cuts)), ("curves", curves_table(curves))):
        write_text(out / f"{name}-{start}.csv", as_csv(table), "utf-8-sig")
        say(f"Wrote {out / f'{name}-{start}.csv'}")
