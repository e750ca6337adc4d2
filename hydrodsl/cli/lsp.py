"""The `lsp` command."""

from importlib.util import find_spec
from typing import Annotated

from typer import Option

from hydrodsl.cli.options import Data
from hydrodsl.language.diagnostics import error


def lsp(
    data: Data = None,
    stdio: Annotated[bool, Option("--stdio", hidden=True, help="Editors pass this; there is no other way.")] = False,
) -> None:
    """Run the language server, which an editor starts."""
    if find_spec("pygls") is None:
        advice = 'install it with `pip install "hydrodsl[editor]"`, or in a checkout `pip install ".[editor]"`'
        raise error("usage", "the language server needs the package pygls", help=advice)

    from hydrodsl.editor.server import serve

    serve(data)
