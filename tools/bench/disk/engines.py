"""Adapters that build each engine's index in a folder, and search it on one thread."""

import math
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..cache import BUILD_THREADS
from .vectors import K, Vectors

Search = Callable[[int, Any], Any]
"""A function that takes an effort and queries, and returns the row numbers found for each query."""

MEMORY = "1G"
PARTITIONS = 16
BEAMS = (10, 16, 25, 40, 64, 100, 160, 250, 400, 800, 1600)
PROBES = (1, 2, 4, 8, 12, 18, 27, 40, 64, 100, 160, 250, 400, 800, 1600)


class Engine(ABC):
    efforts: tuple[int, ...] = PROBES

    def __init__(self, vectors: Vectors, folder: Path) -> None:
        self.vectors, self.folder = vectors, folder

    def usual_lists(self) -> int:
        """The number of lists that Faiss recommends for an inverted file."""
        return 4 * math.isqrt(len(self.vectors.base))

    @abstractmethod
    def build(self) -> None: ...

    @abstractmethod
    def open(self) -> Search: ...


class Permidx(Engine):
    """permidx, built by the command with the arguments in `flags`."""

    flags: tuple[str, ...] = ("--memory", MEMORY)

    def command(self) -> list[str | Path]:
        from ..ours import binaries

        words: list[str | Path] = [binaries() / "permidx", "build", self.vectors.path, *self.flags]
        return [*words, "--space", self.vectors.space, "-o", self.folder, "--force"]

    def build(self) -> None:
        subprocess.run(self.command(), check=True, stdout=subprocess.DEVNULL)

    def open(self) -> Search:
        import permidx

        index = permidx.open(self.folder)
        return lambda effort, rows: index.search(rows, K, settings={"effort": effort}, threads=1)[0]


class PermidxGraph(Permidx):
    flags = ("--method", "graph")


class PermidxIvf(Permidx):
    flags = (*Permidx.flags, "--method", "ivf")


class PermidxHalves(Permidx):
    flags = (*PermidxIvf.flags, "--set", "storage=f16")


class PermidxDask(Permidx):
    def build(self) -> None:
        import dask.array as da

        import permidx.dask

        base = self.vectors.base
        parts = da.from_array(base, (math.ceil(len(base) / PARTITIONS), -1), name=False)
        permidx.dask.build(self.folder, parts, space=self.vectors.space, memory=MEMORY, force=True)


class RabitqIvf(Engine):
    """rabitqlib's IVF with its default codes, in memory. It keeps no exact vectors."""

    def build(self) -> None:
        from rabitqlib import IvfIndex

        base, lists = self.vectors.base, self.usual_lists()
        picked = np.random.default_rng(0).choice(len(base), min(len(base), 40 * lists), False)
        index = IvfIndex(base.shape[1], lists, seed=0)
        index.train(self.vectors.floats(base[np.sort(picked)]), num_threads=BUILD_THREADS)
        for rows in self.vectors.chunks(2_000_000):
            index.add(rows, num_threads=BUILD_THREADS)
        index.save(str(self.folder / "index"))

    def open(self) -> Search:
        from rabitqlib import IvfIndex

        index = IvfIndex.load(str(self.folder / "index"))
        return lambda probes, queries: index.search(queries, K, probes, num_threads=1)[0]


class LanceDb(Engine):
    """IVF_RQ, which reranks 2 K candidates by their stored vectors. Each query is one call."""

    def build(self) -> None:
        import lancedb
        import pyarrow as pa
        from lancedb.index import IvfRq

        width, size = self.vectors.base.shape[1], 250_000
        schema = pa.schema([("id", pa.int64()), ("vector", pa.list_(pa.float32(), width))])

        def batch(at: int, rows: Any) -> Any:
            values = pa.FixedSizeListArray.from_arrays(rows.ravel(), width)
            return pa.record_batch([at * size + np.arange(len(rows)), values], schema=schema)

        batches = (batch(*numbered) for numbered in enumerate(self.vectors.chunks(size)))
        table = lancedb.connect(self.folder).create_table("rows", batches, schema=schema)
        table.create_index("vector", config=IvfRq(num_partitions=self.usual_lists() // 4))

    def open(self) -> Search:
        import lancedb

        table = lancedb.connect(self.folder).open_table("rows")

        def one(probes: int, query: Any) -> Any:
            asked = table.search(query).limit(K).nprobes(probes).refine_factor(2)
            return asked.select(["id", "_distance"]).to_arrow()["id"].to_numpy()

        return lambda probes, queries: [one(probes, query) for query in queries]


class Usearch(Engine):
    """HNSW over `f16`, searched from its mapped file."""

    efforts = BEAMS

    def build(self) -> None:
        from usearch.index import Index

        index = Index(ndim=self.vectors.base.shape[1], metric="l2sq", dtype="f16")
        for rows in self.vectors.chunks(1_000_000):
            index.add(len(index) + np.arange(len(rows)), rows, threads=BUILD_THREADS)
        index.save(self.folder / "index")

    def open(self) -> Search:
        from usearch.index import Index

        index = Index.restore(self.folder / "index", view=True)

        def search(beam: int, queries: Any) -> Any:
            index.expansion_search = beam
            return index.search(queries, K, threads=1).keys.reshape(len(queries), -1)

        return search


class DiskAnn(Engine):
    """DiskANN's disk index: degree 32, and 32 bytes a row in memory. It bypasses the page cache."""

    efforts = BEAMS

    def build(self) -> None:
        import diskannpy

        base = self.vectors.base
        rows = np.array(base) if base.dtype == np.uint8 else self.vectors.floats(base)
        gibibytes = 32 * len(rows) / 2**30
        folder = str(self.folder)
        diskannpy.build_disk_index(rows, "l2", folder, 64, 32, gibibytes, 8.0, BUILD_THREADS)
        for unused in ("vectors.bin", "mem.index.data", "sample_data.bin", "sample_ids.bin"):
            (self.folder / f"ann_{unused}").unlink()

    def open(self) -> Search:
        import diskannpy

        # Open with two threads, because opening with one hangs. Searches still use one thread.
        index = diskannpy.StaticDiskIndex(str(self.folder), 2, 0, cache_mechanism=0)
        kind = np.uint8 if self.vectors.base.dtype == np.uint8 else np.float32
        return lambda beam, queries: index.batch_search(queries.astype(kind), K, beam, 1, 4)[0]


ENGINES: dict[str, type[Engine]] = {
    "permidx": Permidx,
    "permidx-graph": PermidxGraph,
    "permidx-ivf": PermidxIvf,
    "permidx-ivf-f16": PermidxHalves,
    "permidx-dask": PermidxDask,
    "rabitq-ivf": RabitqIvf,
    "lancedb": LanceDb,
    "usearch": Usearch,
    "diskann": DiskAnn,
}
