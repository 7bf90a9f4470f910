"""Measures what an application pays for attributes, documents, pages, groups and `--stream`."""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import permidx

from .. import datasets
from ..cache import read_through
from ..cases import K
from ..curves import best_seconds
from ..report import figure, table
from .common import scratch, timed
from .filter_sets import CLUSTERS, load

PER_GROUP = 2
GROUPINGS = {"topic": CLUSTERS, "source": 20 * CLUSTERS}
"""The number of k-means clusters behind each attribute."""


def attributes_of(rows: Any) -> dict[str, Any]:
    from sklearn.cluster import MiniBatchKMeans

    def labels(count: int) -> Any:
        return MiniBatchKMeans(count, init="random", n_init=1, random_state=0).fit_predict(rows)

    texts = [" ".join(words) for words in datasets.paragraphs()[: len(rows)]]
    short = {"title": [text[:30] for text in texts], "year": 1900 + np.arange(len(rows)) % 120}
    return {**short, "body": texts, **{name: labels(count) for name, count in GROUPINGS.items()}}


def grouped_recall(rows: Any, queries: Any, groups: Any, hits: permidx.Hits) -> float:
    """The share of an exact grouping that `hits` have. Asserts that they keep the limit."""
    ids, right = np.reshape(hits["id"], (len(queries), K)), 0
    for query, found in zip(queries, ids, strict=True):
        assert np.bincount(groups[found]).max() <= PER_GROUP, "a group has too many hits"
        wanted: list[int] = []
        for row in np.argsort(-(rows @ query), kind="stable"):
            if np.count_nonzero(groups[wanted] == groups[row]) < PER_GROUP:
                wanted.append(row)
            if len(wanted) == K:
                break
        right += len(set(wanted) & set(found))
    return float(right / ids.size)


def through_stream(server: "subprocess.Popen[bytes]", lines: list[bytes]) -> None:
    assert server.stdin and server.stdout
    for line in lines:
        server.stdin.write(line)
        server.stdin.flush()
        assert server.stdout.readline().startswith(b'{"hits"')


def measured(place: Path) -> tuple[list[list[str]], float]:
    rows, queries = load("minilm", "base"), load("minilm", "queries")
    columns = attributes_of(rows)
    bare = permidx.build(place / "bare", rows, space="cosine")
    schema = {"body": "document"}
    index = permidx.build(place / "full", rows, space="cosine", attributes=columns, schema=schema)

    def each(call: Callable[..., object], **options: Any) -> Callable[[], object]:
        return lambda: [call(query, K, **options) for query in queries]

    def as_dicts(query: Any, k: int, **options: Any) -> object:
        return index.query(query, k, **options).to_dicts()

    short = ["title", "year"]
    # Nine digits are what a client prints for an f32.
    requests = ({"query": [float(f"{x:.9g}") for x in query], "show": short} for query in queries)
    lines = [json.dumps(request).encode() + b"\n" for request in requests]
    command = [sys.executable, "-m", "permidx", "search", str(index.path), "--stream"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        calls: dict[str, Callable[[], object]] = {
            "`search`": each(index.search),
            "`search`, in an index without attributes": each(bare.search),
            "`query` with two short attributes": each(index.query, show=short),
            "The same, and `to_dicts`": each(as_dicts, show=short),
            "Those attributes through `--stream`": partial(through_stream, server, lines),
            "`query` with a document": each(index.query, show="body"),
            "Page 2": each(index.query, offset=K),
            "Page 10": each(index.query, offset=9 * K),
        }
        recalls = dict.fromkeys(calls, "")
        for name, count in GROUPINGS.items():
            label = f"{PER_GROUP} hits from each of {count:,} groups"
            calls[label] = each(index.query, group_by=name, per_group=PER_GROUP)
            hits = index.query(queries, K, group_by=name, per_group=PER_GROUP)
            recalls[label] = f"{grouped_recall(rows, queries, columns[name], hits):.3f}"
        read_through(place)
        times = best_seconds([timed(call) for call in calls.values()])
    sections = json.loads(subprocess.check_output([*command[:3], "info", index.path, "--json"]))
    sizes = sections["segment_list"][0]["sections"].items()
    stored = sum(size for name, size in sizes if name.startswith("attributes.0."))
    results = [
        [name, figure(1e6 * own / len(queries)), f"{own / times[0]:.2f}x", recalls[name]]
        for name, own in zip(calls, times, strict=True)
    ]
    return results, stored / sum(len(text.encode()) for text in columns["body"])


def application() -> str:
    datasets.make("minilm")
    with scratch() as place:
        results, share = measured(Path(place))
    return table(
        "Results for an application",
        f"Single queries from Python on minilm. Documents take {share:.0%} of their raw size.",
        "Call, Microseconds, Ratio to `search`, Recall",
        results,
    )
