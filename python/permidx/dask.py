"""Build and search an index with Dask.

    index = permidx.dask.build("idx", dask.array.from_array(vectors), space="l2")
    found = permidx.dask.search(index, queries, k=10)

Both functions use the current Dask client, or local threads if there is no client. Every worker
must be able to access the index's folder, for example on a shared file system.
"""

import os
import pathlib
import shutil
import stat
import tempfile
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import dask
import numpy as np

from . import _index
from ._attributes import Params, Table
from ._frames import unwrapped
from ._index import Index, Writer
from ._options import Filter, Neighbors, Path, Settings, Space, search_options
from ._search import stack
from ._sources import batches, is_single
from ._spread import Column, Spread, Tasks

__all__ = ["build", "search"]


def _parts_mode(index: pathlib.Path) -> int:
    """Return the permissions for the folder in which the workers write their parts.

    The workers may run as another user. So start from the index folder's permissions, and add write
    access for users who can read the index and could already replace it through its parent folder.
    """
    mode = stat.S_IMODE(index.stat().st_mode)
    above = index.parent.stat().st_mode
    if above & stat.S_ISVTX:
        return mode
    for read, write in ((stat.S_IRGRP, stat.S_IWGRP), (stat.S_IROTH, stat.S_IWOTH)):
        if mode & read:
            mode |= above & write
    return mode


def _partitions(data: Any) -> list[Any]:
    if hasattr(data, "chunks"):
        whole_rows = data.rechunk(dict.fromkeys(range(1, data.ndim), -1))
        return list(whole_rows.to_delayed().ravel())
    if hasattr(data, "to_delayed"):
        return list(data.to_delayed())
    raise TypeError(f"data must be a Dask array, data frame or bag, not {type(data).__name__}")


def _attributes(data: Any, given: Any, count: int) -> tuple[list[str], list[Any]]:
    """Return the attribute columns of `data`, and each partition's separate table or None."""
    names = [given] if isinstance(given, str) else given
    if names is None or (isinstance(names, list | tuple) and all(type(n) is str for n in names)):
        if lacking := [name for name in names or () if name not in getattr(data, "columns", ())]:
            raise ValueError(f"data has no column {lacking[0]!r} to take as an attribute")
        return list(names or ()), [None] * count
    if hasattr(given, "to_delayed"):
        tables = _partitions(given)
        if len(tables) != count:
            raise ValueError(f"attributes has {len(tables)} partitions, but data has {count}")
        return [], tables
    if not hasattr(data, "chunks") or np.isnan(data.chunks[0]).any():
        raise ValueError(
            "the sizes of data's partitions are unknown; give the attributes as a Dask frame with"
            " the same partitions"
        )
    table = Table(given, of_one_object=False)
    starts = np.cumsum([0, *data.chunks[0]]).tolist()
    table.check_length(starts[-1], is_all=True)
    return [], [dask.delayed(table.part(*run), traverse=False) for run in pairwise(starts)]


def build(
    path: Path,
    data: Any,
    *,
    space: str | Space,
    column: Column = None,
    id_column: str | None = None,
    attributes: Any = None,
    method: str = "auto",
    settings: Settings | None = None,
    seed: int = 0,
    memory: int | str | None = None,
    force: bool = False,
    threads: int = 1,
    client: Any = None,
    timeout: float = 0,
) -> Index:
    """Build one index from the partitions of a Dask array, frame or bag.

    With the method `ivf`, all partitions share their pivots and become one segment. `auto` chooses
    `ivf` if a graph of all rows would not fit in `memory`. With any other method, each partition
    becomes a separate segment.

    If `data` is a frame, `column` names the column or columns that hold the objects, and
    `id_column` names the column (or the frame's index) that holds the ids. By default, ids count
    from 0 across the partitions.

    `attributes` can be the names of columns of `data`, or a Dask frame with the same partition
    sizes as `data`. If `data` is an array, it can also be any table in memory.

    `threads` and `memory` apply to each task and to the client. The other arguments are the same
    as in `permidx.build`.
    """
    path = pathlib.Path(path).resolve()
    options: dict[str, Any] = {
        "space": space,
        "method": method,
        "settings": settings,
        "seed": seed,
        "memory": memory,
        "threads": threads,
    }
    if (column is not None or id_column is not None) and not hasattr(data, "columns"):
        raise ValueError("column and id_column are for data frames")
    partitions = _partitions(data)
    names, tables = _attributes(data, attributes, len(partitions))
    with Writer.create(path, force=force, timeout=timeout, **options) as writer:
        # The parts are on the index's file system, so their files can be moved instead of copied.
        parts_folder = tempfile.mkdtemp(prefix=f".{path.name}.parts-", dir=path.parent)
        try:
            os.chmod(parts_folder, _parts_mode(path))
            spread = Spread(Tasks(parts_folder, column, id_column, names, options), client)
            spread.fill(writer, list(zip(partitions, tables, strict=True)))
            return writer.commit()
        finally:
            shutil.rmtree(parts_folder, ignore_errors=True)


def _search_part(view: Index, queries: Any, options: dict[str, Any]) -> Any:
    return tuple(view.search(queries, **options))


def _nearest(parts: Sequence[Any], k: int | None) -> Any:
    """Merge results. The parts are in insertion order, and the stable sort keeps ties that way."""
    ids, distances = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
    padding = np.equal(ids, np.array(None)) if ids.dtype == object else ids < 0
    width = int((~padding).sum(axis=1).max()) if k is None else k
    order = np.lexsort((padding, distances))[:, :width]
    return np.take_along_axis(ids, order, 1), np.take_along_axis(distances, order, 1)


def _shares(rows: Sequence[int], count: int) -> list[list[int]]:
    """Split the segments into at most `count` adjacent groups with similar numbers of rows."""
    middles = (np.cumsum(rows) - np.divide(rows, 2)) * count // sum(rows)
    return [np.flatnonzero(middles == share).tolist() for share in np.unique(middles)]


def search(
    index: Index | Path,
    queries: Any,
    k: int | None = None,
    *,
    recall: float = 0.95,
    exact: bool = False,
    radius: float | None = None,
    filter: Filter | None = None,
    where: str | None = None,
    params: Params = None,
    settings: Settings | None = None,
    shares: int | None = None,
    threads: int = 1,
    client: Any = None,
) -> Neighbors:
    """Like `Index.search`, but the workers search different segments, and the results are merged.

    For each batch of queries, the segments are divided among `shares` tasks. The default is one
    task per thread of the cluster. Do not commit to the index during the search.
    """
    index = index if isinstance(index, Index) else _index.open(index)
    k = 10 if k is None and radius is None else k
    options: dict[str, Any] = {
        "k": k,
        "recall": recall,
        "exact": exact,
        "radius": radius,
        "filter": filter,
        "where": where,
        "params": params,
        "settings": settings,
    }
    if index._interval is not None:
        # All workers must search one commit.
        index = Index(index._current(), index._space)
    rows = [segment["rows"] for segment in index.info()["segments"]]
    queries = unwrapped(queries, index.kind)
    single = is_single(queries, index.kind)
    parts = [part.data for part in batches(queries, index.kind)]
    if not rows or not parts:
        return index.search(queries if single else iter(parts), **options)
    # Report invalid options once, here, instead of in every worker.
    search_options(k, recall, exact, radius, filter, settings, where, params)
    index._filtered(filter)
    scheduler = dask.base.get_scheduler(scheduler=client)
    cluster: Any = getattr(scheduler, "__self__", None)
    workers = sum(cluster.nthreads().values()) if hasattr(cluster, "nthreads") else os.cpu_count()

    def whole(value: Any) -> Any:
        return dask.delayed(value, traverse=False)

    views = [whole(index.select_segments(run)) for run in _shares(rows, shares or workers or 1)]
    given, task = whole({**options, "threads": threads}), dask.delayed(_search_part)
    merged = [
        dask.delayed(_nearest)([task(view, part, given) for view in views], k)
        for part in map(whole, parts)
    ]
    found = stack(dask.compute(*merged, scheduler=client))
    return Neighbors(found.ids[0], found.distances[0]) if single else found
