"""Lists the built-in spaces and methods."""

from typing import Any

from . import _native
from ._options import Space


def spaces() -> list[dict[str, Any]]:
    """List the spaces, as dicts with `name`, `summary`, `kind`, `aliases` and `settings`."""
    return _native.spaces()


def methods() -> list[dict[str, Any]]:
    """List the search methods, as dicts with `name`, `summary`, `spaces` and `settings`."""
    return _native.methods()


def kind_of(space: str | Space) -> str:
    if isinstance(space, Space):
        return space.kind
    for known in spaces():
        if space in (known["name"], *known["aliases"]):
            return str(known["kind"])
    names = [known["name"] for known in spaces()]
    hint = _native.did_you_mean(str(space), names)
    raise ValueError(f"there is no space {space!r}{hint}; choose from {', '.join(names)}")
