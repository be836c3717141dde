"""The command that serves the explorer."""

from typing import Annotated

import typer

from gmid.cli import options


def explore(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]", help="A model, as generic180:nmos or card.lib:nch, or a table."
        ),
    ] = None,
    corner: options.Corner = None,
    param: options.Params = None,
    port: Annotated[int, typer.Option(metavar="N", help="The port, or 0 for any free one.")] = 5006,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Explore a transistor in the browser."""
    from gmid import explorer

    def announce(address: str) -> None:
        print(f"The explorer is at {address} (Ctrl-C ends it)", flush=True)

    params = options.assignments(param, "--param")
    explorer.serve(source, corner=corner, params=params, port=port, browser=browser, ready=announce)
