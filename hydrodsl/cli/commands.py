"""The commands and their options."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import hydrodsl
from hydrodsl.cli.compare import compare
from hydrodsl.cli.new_plugin import new_plugin
from hydrodsl.cli.printing import say, show, show_run, show_warnings
from hydrodsl.language.diagnostics import error

app = typer.Typer(
    help="Plan power systems with large dams.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# These commands refuse stray words themselves, to say that a quantity needs quotes.
_SEE_EXTRA_WORDS = {"allow_extra_args": True}


class Method(StrEnum):
    SDDP = "sddp"
    EXTENSIVE = "extensive"


class Engine(StrEnum):
    AUTO = "auto"
    HIGHS = "highs"
    SPLIT = "split"


Model = Annotated[Path, Argument(metavar="MODEL", help="A .hydro file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `solve` wrote.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="Read the data files from this folder.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Replace a param or a block.field. May be repeated.")
]
Simulations = Annotated[int | None, Option(metavar="N", help="Paths to simulate; 1000 unless the model says.")]
Detail = Annotated[int | None, Option(metavar="N", help="Paths to keep hour by hour; 10 unless given.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the random numbers.")]
Workers = Annotated[int | None, Option(metavar="N", help="Workers; one for each core unless given.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster at this address.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else, on standard output.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        show([f"hydrodsl {version('hydrodsl')}"])
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(context_settings=_SEE_EXTRA_WORDS)
def solve(
    context: typer.Context,
    model: Model,
    data: Data = None,
    settings: Settings = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write; results/MODEL unless given.")] = None,
    as_json: Json = False,
    gap: Annotated[str | None, Option(metavar="1%", help="Stop at this gap, in % or a currency.")] = None,
    time_limit: Annotated[
        str | None, Option(metavar="SECONDS", help="Stop after this much training; 10min or 2h will do too.")
    ] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="Stop after N iterations.")] = None,
    stall: Annotated[int | None, Option(metavar="N", help="Stop after N iterations with no better bound.")] = None,
    simulations: Simulations = None,
    detail: Detail = None,
    seed: Seed = None,
    method: Annotated[Method, Option(help="`extensive` is exact, for small trees.")] = Method.SDDP,
    engine: Annotated[Engine, Option(help="How stages are solved.")] = Engine.AUTO,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the policy in the output folder.")] = False,
) -> None:
    """Train a policy, simulate it and write the results.

    Training stops at the first rule met. Without any, in the model or here, it stops at a gap of 1 % or after 600 s.
    """
    _refuse_extra_words(context)

    from hydrodsl.sddp.parallel.compiling import compile_ahead

    system = hydrodsl.load(model, data, _overrides(settings))
    if method is Method.SDDP and scheduler is None:  # now, since importing the rest takes seconds
        compile_ahead(engine.value, system.context.calendar.steps.sum())

    from hydrodsl.api.options import read_seconds
    from hydrodsl.cli.display import display

    seconds = None if time_limit is None else read_seconds(time_limit)
    shown = show_warnings(system)
    with display() as progress:
        run = hydrodsl.solve(
            system,
            gap=gap,
            time_limit=seconds,
            iterations=iterations,
            stall=stall,
            simulations=simulations,
            detail=detail,
            seed=seed,
            method=method.value,
            engine=engine.value,
            workers=workers,
            scheduler=scheduler,
            out=out or Path("results", model.stem),
            resume=resume,
            progress=progress,
        )
    show_run(run, as_json, shown)


@app.command(context_settings=_SEE_EXTRA_WORDS)
def check(context: typer.Context, model: Model, data: Data = None, settings: Settings = None) -> None:
    """List every error, or describe the system and its size."""
    _refuse_extra_words(context)
    system = hydrodsl.load(model, data, _overrides(settings))

    from hydrodsl.cli.description import describe

    lines = describe(system)
    show_warnings(system)
    show(lines)


@app.command(context_settings=_SEE_EXTRA_WORDS)
def simulate(
    context: typer.Context,
    folder: Folder,
    simulations: Simulations = None,
    detail: Detail = None,
    seed: Seed = None,
    historical: Annotated[bool, Option("--historical", help="Replay each year of the record.")] = False,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a starting condition. May be repeated.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write; DIR/simulation or DIR/historical unless given.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a saved policy again, without training."""
    _refuse_extra_words(context)

    from hydrodsl.cli.display import display
    from hydrodsl.storage.folder import HISTORICAL, SIMULATION

    with display() as progress:
        run = hydrodsl.simulate(
            folder,
            simulations=simulations,
            detail=detail,
            seed=seed,
            historical=historical,
            overrides=_overrides(settings),
            workers=workers,
            scheduler=scheduler,
            out=out or folder / (HISTORICAL if historical else SIMULATION),
            progress=progress,
        )
    show_run(run, as_json)


@app.command()
def report(folder: Folder) -> None:
    """Write a run's report.html again."""
    from hydrodsl.storage.disk import write_text
    from hydrodsl.storage.folder import REPORT, locked

    hydrodsl.open_run(folder)  # a wrong path must not be made into a folder by the lock
    with locked(folder):
        write_text(folder / REPORT, hydrodsl.open_run(folder).report())
    say(f"Wrote {folder / REPORT}")


app.command()(compare)


@app.command()
def init(
    example: Annotated[str, Argument(metavar="EXAMPLE", help="textbook, three_regions or uruguay.")],
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Where to put it; EXAMPLE unless given. No file is overwritten.")
    ] = None,
) -> None:
    """Copy an example into a folder."""
    from hydrodsl.cli.examples import copy_example

    for line in copy_example(example, folder or Path(example)):
        say(line)


@app.command()
def plugins(kind: Annotated[str | None, Argument(metavar="[KIND]", help="Show this kind's fields.")] = None) -> None:
    """List the installed kinds, or describe one."""
    from hydrodsl.cli.kinds import describe_kind, list_kinds

    show(list_kinds() if kind is None else describe_kind(kind))


app.command()(new_plugin)


def _refuse_extra_words(context: typer.Context) -> None:
    if context.args:
        advice = 'a value or a path with a space needs quotes, as in --set size="1 GWh"'
        raise error("usage", f"`{' '.join(context.args)}` is more than `{context.info_name}` takes", help=advice)


def _overrides(settings: list[str] | None) -> dict[str, str]:
    overrides: dict[str, str] = {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            advice = 'write it as in --set size="1 GWh" or --set horizon.stages=28'
            raise error("usage", f"--set takes NAME=VALUE, but got `{setting}`", help=advice)
        if name in overrides:
            raise error("usage", f"--set gives `{name}` twice", help="keep one")
        overrides[name] = value
    return overrides
