"""The libraries that permidx is compared with. Each adapter exposes one integer effort.

Objects are converted to the peer's preferred form before any timing starts.
"""

import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from .cache import BUILD_THREADS, DATA, Build, log
from .cases import Case, K, Objects, edit_scorer
from .side import Batch

BEAM_WIDTHS = (10, 16, 25, 40, 64, 100, 160, 250, 400, 800, 1600, 3200)
HNSW_DEGREE, HNSW_BUILD_BEAM = 16, 100
# The NAPP settings are close to the best ones in the paper that permidx follows.
NAPP_PIVOTS, NAPP_PIVOTS_A_ROW = 512, 32
NMSLIB_SPACES = {
    "l2": "l2",
    "cosine": "cosinesimil",
    "kl": "kldivfast",
    "js": "jsdivfastapprox",
    "sparse-cosine": "cosinesimil_sparse_fast",
    "normleven": "normleven",
    "leven": "leven",
}


class Peer(ABC):
    index: Any

    def __init__(self, name: str, case: Case) -> None:
        self.name, self.case = name, case

    def convert(self, objects: Objects) -> Objects:
        # The oracle scales histograms to sum to 1, so a peer would lose recall on unscaled data.
        if self.case.space in ("kl", "js"):
            return objects / objects.sum(axis=1, keepdims=True)
        if self.case.space == "cosine":
            return objects / np.linalg.norm(objects, axis=1, keepdims=True)
        if self.case.space == "sparse-cosine":
            return objects.astype(np.float32)
        return objects

    @cached_property
    def queries(self) -> Objects:
        return self.convert(self.case.queries)

    @abstractmethod
    def build(self, base: Objects) -> None: ...

    @abstractmethod
    def answer(self, queries: Objects) -> Any: ...

    def efforts(self) -> Iterable[int]:
        return (1,)

    def set_effort(self, effort: int) -> None:
        self.effort = effort

    def rows(self, answers: Any) -> Any:
        return answers

    def open(self) -> Build:
        """Build or load the index, and return what building it cost."""
        return Build.measure(partial(self.build, self.convert(self.case.base)))

    def search(self, effort: int, count: int) -> Batch:
        self.set_effort(effort)
        queries = self.queries[:count]
        start = time.perf_counter()
        answers = self.answer(queries)
        return Batch(time.perf_counter() - start, self.rows(answers), effort)


class CachedPeer(Peer):
    """A peer whose index takes long enough to build that it is kept on disk."""

    @abstractmethod
    def save(self, path: Path) -> int:
        """Write the index, and return its size in bytes, including the objects."""

    @abstractmethod
    def load(self, path: Path) -> None: ...

    @property
    def folder(self) -> Path:
        return DATA / "peers" / f"{self.case.slug}-{self.name}"

    @property
    def record(self) -> Path:
        return self.folder / "build.json"

    def prepare(self) -> None:
        if self.record.exists():
            return
        log(f"{self.case.name}: building {self.name}")
        self.folder.mkdir(parents=True, exist_ok=True)
        cost = replace(super().open(), size=self.save(self.folder / "index"))
        cost.write(self.record)
        log(f"{self.case.name}: built {self.name}: {cost}")

    def open(self) -> Build:
        self.prepare()
        # Reload even a new index, so that the first run measures the same thing as later runs.
        self.load(self.folder / "index")
        return Build.read(self.record)


class Nmslib(Peer):
    method = "seq_search"

    def settings(self) -> dict[str, int]:
        return {}

    def space(self) -> str:
        return NMSLIB_SPACES[self.case.space]

    def fill(self, base: Objects) -> None:
        import nmslib

        kind = nmslib.DataType.DENSE_VECTOR
        if self.case.space == "sparse-cosine":
            kind = nmslib.DataType.SPARSE_VECTOR
        elif isinstance(base, list):
            kind = nmslib.DataType.OBJECT_AS_STRING
        dtype = nmslib.DistType.INT if self.case.space == "leven" else nmslib.DistType.FLOAT
        self.index = nmslib.init(self.space(), method=self.method, data_type=kind, dtype=dtype)
        self.index.addDataPointBatch(base)

    def build(self, base: Objects) -> None:
        self.fill(base)
        self.index.createIndex(self.settings())

    def answer(self, queries: Objects) -> Any:
        return self.index.knnQueryBatch(queries, K, num_threads=1)

    def rows(self, answers: Any) -> Any:
        return [rows for rows, _ in answers]


class CachedNmslib(Nmslib, CachedPeer):
    def save(self, path: Path) -> int:
        self.index.saveIndex(str(path))
        holds_objects = self.method == "hnsw" and self.case.space in ("l2", "cosine")
        return path.stat().st_size + (0 if holds_objects else self.case.path("base").stat().st_size)

    def load(self, path: Path) -> None:
        self.fill(self.convert(self.case.base))
        self.index.loadIndex(str(path))


class NmslibHnsw(CachedNmslib):
    method = "hnsw"

    def settings(self) -> dict[str, int]:
        return {
            "M": HNSW_DEGREE,
            "efConstruction": HNSW_BUILD_BEAM,
            "indexThreadQty": BUILD_THREADS,
        }

    def efforts(self) -> Iterable[int]:
        return BEAM_WIDTHS

    def set_effort(self, effort: int) -> None:
        self.index.setQueryTimeParams({"ef": effort})


class NmslibNapp(CachedNmslib):
    """Each step up in effort lowers by one the pivots that a candidate shares with the query."""

    method = "napp"

    def settings(self) -> dict[str, int]:
        return {
            "numPivot": NAPP_PIVOTS,
            "numPivotIndex": NAPP_PIVOTS_A_ROW,
            "indexThreadQty": BUILD_THREADS,
        }

    def efforts(self) -> Iterable[int]:
        return (*range(8, 20, 4), *range(20, NAPP_PIVOTS_A_ROW + 1, 2))

    def set_effort(self, effort: int) -> None:
        self.index.setQueryTimeParams({"numPivotSearch": NAPP_PIVOTS_A_ROW + 1 - effort})


class NmslibVptree(Nmslib):
    """The pruner's alpha falls as the effort rises."""

    method = "vptree"
    LARGEST_ALPHA = 4096

    def space(self) -> str:
        # The square root of JS gives the same neighbours, and as a metric it prunes far better.
        return "jsmetrfastapprox" if self.case.space == "js" else super().space()

    def power(self) -> int:
        return 2 if self.case.space == "kl" else 1

    def efforts(self) -> Iterable[int]:
        return (1 << shift for shift in range(6, 19))

    def set_effort(self, effort: int) -> None:
        alpha, power = self.LARGEST_ALPHA / effort, self.power()
        self.index.setQueryTimeParams(
            {"alphaLeft": alpha, "alphaRight": alpha, "expLeft": power, "expRight": power}
        )


class NmslibPreciseVptree(NmslibVptree):
    """For high recall under JS, where NMSLIB's approximate logarithm misorders close rows."""

    def space(self) -> str:
        return "jsmetrfast" if self.case.space == "js" else super().space()

    def power(self) -> int:
        return 2


class FaissHnsw(CachedPeer):
    def build(self, base: Objects) -> None:
        import faiss

        faiss.omp_set_num_threads(BUILD_THREADS)
        self.index = faiss.index_factory(base.shape[1], f"HNSW{HNSW_DEGREE},Flat")
        self.index.hnsw.efConstruction = HNSW_BUILD_BEAM
        self.index.add(base)

    def save(self, path: Path) -> int:
        import faiss

        faiss.write_index(self.index, str(path))
        return path.stat().st_size

    def load(self, path: Path) -> None:
        import faiss

        faiss.omp_set_num_threads(1)
        self.index = faiss.read_index(str(path))

    def efforts(self) -> Iterable[int]:
        return BEAM_WIDTHS

    def set_effort(self, effort: int) -> None:
        self.index.hnsw.efSearch = effort

    def answer(self, queries: Objects) -> Any:
        return self.index.search(queries, K)[1]


class FaissFlat(Peer):
    def build(self, base: Objects) -> None:
        from threadpoolctl import threadpool_info

        # Faiss's OpenBLAS is five times slower on a CPU that it does not know. NumPy's is newer.
        for library in threadpool_info():
            if library["internal_api"] == "openblas":
                os.environ.setdefault("OPENBLAS_CORETYPE", library["architecture"])
        import faiss

        faiss.omp_set_num_threads(1)
        # By default, short vectors are not multiplied as matrices, which is several times slower.
        faiss.cvar.distance_compute_blas_threshold = 1
        metric = faiss.METRIC_L2 if self.case.space == "l2" else faiss.METRIC_INNER_PRODUCT
        self.index = faiss.IndexFlat(base.shape[1], metric)
        self.index.add(base)

    def answer(self, queries: Objects) -> Any:
        return self.index.search(queries, K)[1]


class SymphonyQg(CachedPeer):
    FEWEST_DIMENSIONS = 64

    def convert(self, objects: Objects) -> Objects:
        lacking = max(0, self.FEWEST_DIMENSIONS - objects.shape[1])
        return np.pad(super().convert(objects), [(0, 0), (0, lacking)])

    def build(self, base: Objects) -> None:
        from rabitqlib import SymqgIndex

        self.index = SymqgIndex(base.shape[1], metric="ip" if self.case.space == "dot" else "l2")
        self.index.add(base, num_threads=BUILD_THREADS)

    def save(self, path: Path) -> int:
        self.index.save(path)
        return path.stat().st_size

    def load(self, path: Path) -> None:
        from rabitqlib import SymqgIndex

        self.index = SymqgIndex.load(path)

    def efforts(self) -> Iterable[int]:
        return BEAM_WIDTHS

    def answer(self, queries: Objects) -> Any:
        return self.index.search(queries, K, self.effort, num_threads=1)[0]


class RapidFuzz(Peer):
    def build(self, base: Objects) -> None:
        self.index = base

    def answer(self, queries: Objects) -> Any:
        from rapidfuzz import process

        table = process.cdist(queries, self.index, scorer=edit_scorer(self.case.space))
        return [np.argpartition(row, K)[:K] for row in table]


class ScipyProduct(Peer):
    """Ranks by dot product. That equals cosine only for rows of unit length, as in tfidf."""

    def build(self, base: Objects) -> None:
        self.index = base.T.tocsr()

    def answer(self, queries: Objects) -> Any:
        dots = queries @ self.index
        found = []
        for start, end in zip(dots.indptr, dots.indptr[1:], strict=False):
            rows = dots.indices[start:end]
            if len(rows) > K:
                rows = rows[np.argpartition(dots.data[start:end], -K)[-K:]]
            found.append(rows)
        return found


class FpSim2(Peer):
    """FPSim2's exact top-k kernel, which `FPSim2Engine.top_k` calls after parsing a molecule."""

    BITS, TANIMOTO = 2048, 0

    def convert(self, objects: Objects) -> Objects:
        """Encode each fingerprint as 64-bit words: its id, its bits, and its count of set bits."""
        bits = objects[:, : self.BITS].astype(bool).toarray()
        words = np.packbits(bits, axis=1).view(np.uint64)
        ids, counts = np.arange(len(bits), dtype=np.uint64), bits.sum(axis=1, dtype=np.uint64)
        return np.column_stack([ids, words, counts])

    def build(self, base: Objects) -> None:
        self.index = base[np.argsort(base[:, -1])]

    def answer(self, queries: Objects) -> Any:
        from FPSim2.FPSim2lib import GenericSearch

        rows = self.index
        return [GenericSearch(one, rows, 0.0, K, self.TANIMOTO, 0, len(rows)) for one in queries]

    def rows(self, answers: Any) -> Any:
        return [found["mol_id"] for found in answers]


PEERS: dict[str, Callable[[str, Case], Peer]] = {
    "nms-hnsw": NmslibHnsw,
    "nms-napp": NmslibNapp,
    "nms-vptree": NmslibVptree,
    "nms-vptree-precise": NmslibPreciseVptree,
    "nms-scan": Nmslib,
    "faiss-hnsw": FaissHnsw,
    "faiss-flat": FaissFlat,
    "symphonyqg": SymphonyQg,
    "rapidfuzz": RapidFuzz,
    "fpsim2": FpSim2,
    "scipy": ScipyProduct,
}
