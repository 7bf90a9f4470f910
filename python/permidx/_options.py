"""Argument and result types: spaces, filters, memory sizes, settings and neighbours."""

import operator
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._attributes import Params, plain_params
from ._compiled import compiled
from ._ids import Id, id_list
from ._warn import warn

Path = str | os.PathLike[str]
Settings = Mapping[str, Any]
Names = str | Iterable[str]
Progress = Callable[[str, int, int], object]
Kind = Literal["dense", "sparse", "set", "bits", "text", "signature", "bytes"]


class Neighbors(NamedTuple):
    """Search results, nearest first: matrices with one row per query, or vectors for one query.

    `distances` is `float32`, padded with infinity. `ids` is `int64`, padded with -1. If the index
    has ever had a string id or an id of 2**63 or more, `ids` is an object array padded with `None`.
    """

    ids: NDArray[Any]
    distances: NDArray[np.float32]


@dataclass(frozen=True)
class Space:
    """A custom distance. It does not have to be a metric, or even symmetric.

    `distances(stored, query)` receives a batch of stored objects and one query, in the forms that
    `Index.get` returns. It must return one number per stored object. An index stores only `name`
    and `kind`, so change the name when you change the distance. The optional `proxy(object)`
    returns a vector whose Euclidean distances rank objects much like yours; this saves most calls.

    `distances` may instead be a compiled function of two objects: a `numba.cfunc`, a ctypes
    function or a `scipy.LowLevelCallable`. All threads then call it at once, without the GIL. For
    vectors, its signature is `double f(float *stored, float *query, int64_t length)`.
    """

    name: str
    distances: Callable[[Any, Any], ArrayLike] | Any
    kind: Kind = "dense"
    proxy: Callable[[Any], ArrayLike] | None = None


def native_space(space: Space | None) -> _native.Space | None:
    if space is None:
        return None
    if not isinstance(space, Space):
        raise TypeError("the index stores its space; pass space only if it is a permidx.Space")
    own, proxy = space, space.proxy

    def distances(stored: Any, query: Any) -> NDArray[np.float32]:
        found = np.asarray(own.distances(stored, query), np.float32)
        if found.shape != (len(stored),):
            raise ValueError(
                f"space {own.name!r} returned distances of shape {found.shape}"
                f" for {len(stored)} objects; return one for each"
            )
        return found

    def vector(one: Any) -> NDArray[np.float32]:
        assert proxy
        return np.asarray(proxy(one), np.float32).ravel()

    function = compiled(space.name, space.distances, space.kind)
    return _native.Space(space.name, space.kind, distances, function, vector if proxy else None)


class Filter:
    """Limits which objects a search may return. A filter caches the rows it admits, so reuse it.

    A search warns if none of the ids given to `allow` or `deny` is in the index.
    """

    def __init__(self, _rule: str, _given: Any) -> None:
        """Use `allow`, `deny`, `matching` or `predicate`."""
        self._made = (_rule, _given)
        given = _given if _rule == "matching" else (_given,)
        self._native: _native.Filter = getattr(_native.Filter, _rule)(*given)
        self._checked_against: object = None

    @classmethod
    def allow(cls, ids: Id | Iterable[Id]) -> "Filter":
        """Admit only these ids. Ids that are not in the index are ignored."""
        return cls("allow", id_list(ids))

    @classmethod
    def deny(cls, ids: Id | Iterable[Id]) -> "Filter":
        """Admit every object except those with these ids."""
        return cls("deny", id_list(ids))

    @classmethod
    def matching(cls, where: str, params: Params = None) -> "Filter":
        """Admit the objects whose attributes match an SQL condition; see `Index.search`."""
        return cls("matching", (where, plain_params(params)))

    @classmethod
    def predicate(cls, allows: Callable[[Any], object]) -> "Filter":
        """Admit an object if `allows(id)` is true. The function's results may be cached."""
        return cls("predicate", allows)

    def _warn_if_unmatched(self, index: _native.Index, snapshot: object) -> None:
        """Warns once per `snapshot`, a token that identifies `index` without keeping it mapped."""
        rule, ids = self._made
        if rule not in ("allow", "deny") or self._checked_against is snapshot:
            return
        self._checked_against = snapshot
        # An empty deny list is normal: a list of objects already seen starts out empty.
        if (ids or rule == "allow") and not any(map(index.contains, ids)):
            example = f", such as {ids[0]!r}," if ids else ""
            effect = "found" if rule == "allow" else "left out"
            warn(
                f"none of the {len(ids)} ids of Filter.{rule}{example} is in the index,"
                f" so nothing is {effect}"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Filter, self._made


def pairs(settings: Settings | None) -> list[tuple[str, str]]:
    return [(name.replace("_", "-"), str(value)) for name, value in (settings or {}).items()]


def size(memory: int | str | None) -> int | None:
    """Converts a number of bytes, or a string such as `512M`, to bytes."""
    if memory is None:
        return None
    return _native.parse_memory(memory if isinstance(memory, str) else str(operator.index(memory)))


def check_params(where: str | None, params: Params) -> None:
    if where is None and params is not None:
        raise ValueError("params fill the ? placeholders of a condition; give where too")


def search_options(
    k: int | None,
    recall: float,
    exact: bool,
    radius: float | None,
    filter: Filter | None,
    settings: Settings | None,
    where: str | None,
    params: Params,
    same: Names = (),
) -> _native.Search:
    check_params(where, params)
    if isinstance(same, Mapping):
        raise TypeError("stored objects have their own values, so same takes only attribute names")
    if k is None:
        k = 10 if radius is None else None
    elif k < 1:
        raise ValueError(f"k is {k}, but must be at least 1")
    if exact and settings:
        raise ValueError("an exact search takes no settings")
    if filter is not None and not isinstance(filter, Filter):
        raise TypeError(
            "filter must come from permidx.Filter.allow, .deny, .matching or .predicate"
        )
    listed = pairs(settings) if settings else ()
    matching = None if where is None else _native.Filter.matching(where, plain_params(params))
    own = filter._native if filter else None
    return _native.Search(
        k,
        recall,
        exact,
        radius,
        own,
        matching,
        listed,
        [same] if isinstance(same, str) else list(same),
    )
