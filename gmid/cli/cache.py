"""`gmid cache`."""

from typing import Annotated, Any

import typer

from gmid.cli import options, output
from gmid.text import columns, printable

_LABELS = {
    "kernels": "compiled kernels",
    "tables": "default tables",
    "osdi": "compiled Verilog-A",
    "devices": "devices read from libraries",
}


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Remove all that is not in use.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show what the cache folder holds, or clear it.

    It keeps itself within GMID_CACHE_SIZE, by default 2G. Installed kits do not count, and stay.
    """
    from gmid import cache, files
    from gmid.progress import byte_size

    folder, limit, before = files.cache_folder(), cache.limit(), cache.entries()
    if clear:
        cache.clear()
    found = cache.entries()
    sizes = {part: sum(e.size for e in found if e.part == part) for part in _LABELS}
    total = sum(sizes.values())
    kits = sum(path.stat().st_size for path in (folder / "kits").rglob("*") if path.is_file())
    described: dict[str, Any] = {"folder": str(folder), "bytes": total, "limit": limit}
    described |= {**sizes, "kits": kits}
    rows = [[_LABELS[part], byte_size(size)] for part, size in sizes.items()]
    rows.append(["in all", f"{byte_size(total)} of {byte_size(limit)}"])
    rows.append(["installed kits, which stay", byte_size(kits)])
    lines = [printable(str(folder)), columns(rows, "  ")]
    if clear:
        described["removed"] = removed = max(sum(entry.size for entry in before) - total, 0)
        lines.append(f"Removed {byte_size(removed)}.")
        if found:
            lines[-1] += " The rest is in use, or cannot be removed."
    output.show(described, "\n".join(lines), as_json, None)
