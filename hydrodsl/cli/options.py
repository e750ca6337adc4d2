"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from hydrodsl.language.diagnostics import error

_EXAMPLES = {
    "--set": '--set size="1 GWh" or --set horizon.stages=28',
    "--vary": '--vary size="0, 500, 1000 MWh"',
    "--fixed-cost": '--fixed-cost size="38000 USD/MWh"',
    "--level": '--level bonete="30 %"',
}
# These commands refuse stray words themselves, to say that a quantity needs quotes.
SEE_EXTRA_WORDS = {"allow_extra_args": True}


class Method(StrEnum):
    SDDP = "sddp"
    EXTENSIVE = "extensive"


class Engine(StrEnum):
    AUTO = "auto"
    HIGHS = "highs"
    NATIVE = "native"
    SPLIT = "split"


Model = Annotated[Path, Argument(metavar="MODEL", help="A .hydro file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `solve` wrote.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="Read the data files from this folder.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Replace the value of a param, or of a field given as block.field. May be repeated.",
    ),
]
Simulations = Annotated[
    int | None,
    Option(metavar="N", help="The number of paths (scenarios) to simulate. The default is the model's, or 1000."),
]
Detail = Annotated[
    int | None, Option(metavar="N", help="The number of paths whose hourly results are kept. The default is 10.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the random numbers.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="The number of parallel workers. The default is one for each core.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster at this address.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else, on standard output.")]
Gap = Annotated[
    str | None, Option(metavar="1%", help="Stop when the gap between the bounds is this small, in % or a currency.")
]
TimeLimit = Annotated[
    str | None,
    Option(metavar="SECONDS", help="Stop after this much training, in seconds or with a unit such as 10min or 2h."),
]
Iterations = Annotated[int | None, Option(metavar="N", help="Stop after N iterations.")]
Stall = Annotated[int | None, Option(metavar="N", help="Stop when the lower bound has not improved for N iterations.")]
EngineChoice = Annotated[
    Engine,
    Option(help="How each stage is solved: whole by `highs` or `native`, or in parts by `split`. `auto` chooses."),
]


def refuse_extra_words(context: typer.Context) -> None:
    if context.args:
        advice = 'a value or a path with a space needs quotes, as in --set size="1 GWh"'
        raise error(
            "usage", f"`{' '.join(context.args)}` is more than `{context.info_name}` takes as arguments", help=advice
        )


def by_name(settings: list[str] | None, flag: str = "--set") -> dict[str, str]:
    overrides: dict[str, str] = {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            advice = f"write it as in {_EXAMPLES[flag]}"
            raise error("usage", f"{flag} takes NAME=VALUE, but got `{setting}`", help=advice)
        if name in overrides:
            raise error("usage", f"{flag} gives `{name}` twice", help="keep one")
        overrides[name] = value
    return overrides
