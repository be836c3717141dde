"""An explorer in the browser: one transistor, its operating point and its curves."""

import importlib.util
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from gmid.errors import MissingExtraError

if TYPE_CHECKING:
    import panel

    from gmid.explorer.devices import Source

__all__ = ["serve", "view"]

_CELL_HEIGHT = 830  # a notebook gives a cell no height to fill


def view(
    source: "Source | None" = None,
    *,
    corner: str | None = None,
    params: Mapping[str, float | str] | None = None,
) -> "panel.viewable.Viewable":
    """Make the explorer as a layout for a notebook.

    Args:
        source: A model, a table, or a name or path as for `gmid.open_table`. The default is
            `"generic180:nmos"`.
        corner: As for `gmid.load_model`.
        params: Likewise.

    Returns:
        A Panel layout, to show after `panel.extension(inline=True)`.

    Raises:
        MissingExtraError: Without the `gui` extra.

    Example:
        >>> layout = gmid.explorer.view("generic180:pmos")
    """
    _require_panel()
    from gmid.explorer.devices import Choice
    from gmid.explorer.page import Page

    layout = Page(Choice.of(source, corner, params), strict=True).layout
    layout.min_height = _CELL_HEIGHT
    return layout


def serve(
    source: "Source | None" = None,
    *,
    corner: str | None = None,
    params: Mapping[str, float | str] | None = None,
    port: int = 5006,
    browser: bool = True,
    ready: Callable[[str], None] | None = None,
) -> None:
    """Serve the explorer on 127.0.0.1 until Ctrl-C.

    Args:
        source: A model, a table, or a name or path as for `gmid.open_table`. The default is
            `"generic180:nmos"`.
        corner: As for `gmid.load_model`.
        params: Likewise.
        port: The port to listen on, or 0 for any free one.
        browser: Open the page in the default browser.
        ready: Called with the page's address once it can be opened.

    Raises:
        MissingExtraError: Without the `gui` extra.

    Example:
        >>> gmid.explorer.serve("generic180:pmos", port=0)  # doctest: +SKIP
    """
    _require_panel()
    from gmid.explorer import server
    from gmid.explorer.devices import Choice

    server.run(Choice.of(source, corner, params), port, browser=browser, ready=ready)


def _require_panel() -> None:
    if importlib.util.find_spec("panel") is None:
        raise MissingExtraError('The explorer needs Panel. Install it: pip install ".[gui]"')
