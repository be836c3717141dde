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
    """The explorer as a Panel layout, to show in a notebook after `panel.extension(inline=True)`.

    `source` is a model, a table, or a name or path as for `gmid.open_table`. The default is
    `"generic180:nmos"`. `corner` and `params` are as for `gmid.load_model`.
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
    """Serve the explorer on 127.0.0.1 until Ctrl-C. The source is as for `view`.

    Args:
        port: The port to listen on, or 0 for any free one.
        browser: Open the page in the default browser.
        ready: Called with the page's address once it can be opened.
    """
    _require_panel()
    from gmid.explorer import server
    from gmid.explorer.devices import Choice

    server.run(Choice.of(source, corner, params), port, browser=browser, ready=ready)


def _require_panel() -> None:
    if importlib.util.find_spec("panel") is None:
        raise MissingExtraError('The explorer needs Panel. Install it: pip install ".[gui]"')
