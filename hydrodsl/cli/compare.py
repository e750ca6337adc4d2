"""`hydrodsl compare`: the differences between runs, as tables and as a page."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import hydrodsl
from hydrodsl.cli.printing import columns, say, show, wrapped

if TYPE_CHECKING:
    from hydrodsl.results.comparison import Comparison

_PAGE = "comparison.html"
_MOST_ROWS = 15


def compare(
    folders: Annotated[
        list[Path],
        Argument(metavar="DIR DIR...", help="The folders of the runs. The others are compared with the first."),
    ],
    out: Annotated[Path, Option(metavar="PATH", help="The page to write: a .html file, or a folder.")] = Path(_PAGE),
    as_json: Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")] = False,
    workers: Annotated[
        int | None, Option(metavar="N", help="The number of workers to use if a run must be simulated again.")
    ] = None,
) -> None:
    """Compare runs with the first, on the same paths."""
    from hydrodsl.cli.display import display
    from hydrodsl.language.files import at_home
    from hydrodsl.report.differences import render_comparison
    from hydrodsl.storage.disk import write_text

    with display() as progress:
        comparison = hydrodsl.compare(*folders, workers=workers, progress=progress)
    if as_json:
        print(json.dumps(comparison.to_dict(), indent=2))
    else:
        show(_lines(comparison))
    out = at_home(out)
    page = out if out.suffix.lower() in (".html", ".htm") else out / _PAGE
    page.parent.mkdir(parents=True, exist_ok=True)
    write_text(page, render_comparison(comparison))
    say(f"Wrote {page}")


def _lines(comparison: "Comparison") -> Iterator[str]:
    from hydrodsl.report.differences import tables

    for difference in comparison.differences:
        yield from wrapped(difference.verdict(comparison.currency))
    for table in tables(comparison):
        yield from ("", table.title)
        yield from columns([table.columns, *table.rows[:_MOST_ROWS]], right=range(1, len(table.columns)))
        if len(table.rows) > _MOST_ROWS:
            yield f"  and {len(table.rows) - _MOST_ROWS} more, on the page"
    for heading, texts in (("Warnings", comparison.warnings), ("Notes", comparison.notes)):
        if texts:
            yield from ("", heading, *(line for text in texts for line in wrapped(text, "  - ", "    ")))
