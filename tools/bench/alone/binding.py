"""Measures the overhead of searching from Python instead of Rust."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

import permidx

from ..curves import best_seconds
from ..ours import Ours, build_index
from ..report import figure, table
from ..side import Batch
from .common import prepared, timed


def row(name: str) -> list[str]:
    case, folder = prepared(name)
    queries = case.queries if case.space == "leven" else case.queries.astype(np.float32)
    search: Callable[..., Any] = permidx.open(folder).search
    singles = list(queries)
    with closing(Ours(case, build_index(case, None, "never"))) as ours:
        passes: list[Callable[[], Batch]] = [
            partial(ours.ask, {"recall": 0.95}, len(queries)),
            timed(partial(search, queries, threads=1)),
            timed(lambda: [search(query) for query in singles]),
        ]
        rounds = [best_seconds(passes) for _ in range(5)]
    rust, batch, single = (1e6 * min(times) / len(queries) for times in zip(*rounds, strict=True))
    return [name, figure(rust), figure(batch), f"{batch / rust:.2f}x", f"{single - rust:.1f}"]


def overhead() -> str:
    return table(
        "Python",
        "Microseconds a query at recall 0.95 on one thread. The last column is the extra time\n"
        "over the Rust batch when Python makes a separate call for each query.",
        "Set, Rust batch, Python batch, Ratio, Single call adds",
        [row(name) for name in ("topics8:js", "topics128:js", "sift:l2", "words:leven")],
    )
