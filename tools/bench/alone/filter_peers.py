"""The peers of the filtered searches: Faiss with an id selector, and zvec with a condition.

Their indexes are kept between runs. Rows must have unit length if the space is cosine.
"""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..cache import BUILD_THREADS, log

K = 10
LINKS, BUILD_EFFORT = 16, 100
"""The settings of both graphs: the usual number of links, and a build effort between the two
engines' defaults."""
EFFORTS = tuple(round(10 * 2 ** (step / 2)) for step in range(17))
PROBES = tuple(round(4 * 2 ** (step / 2)) for step in range(21))
ZVEC_BATCH = 1024
"""The most documents that zvec takes in one call."""

Search = Callable[[], Any]
Sweep = Iterator[Search]
"""Searches of all queries with rising effort. Each returns a list of ids for each query."""


def faiss_index(path: Path, description: str, rows: Any) -> Any:
    import faiss

    if not path.exists():
        log(f"building Faiss's {description}")
        faiss.omp_set_num_threads(BUILD_THREADS)
        index = faiss.index_factory(rows.shape[1], description)
        if description.startswith("HNSW"):
            index.hnsw.efConstruction = BUILD_EFFORT
        else:
            index.cp.niter, index.cp.max_points_per_centroid = 10, 50
        index.train(rows)
        index.add(rows)
        faiss.write_index(index, f"{path}.draft")
        Path(f"{path}.draft").replace(path)
    faiss.omp_set_num_threads(1)
    return faiss.read_index(str(path))


def zvec_collection(path: Path, rows: Any, attributes: dict[str, Any]) -> Any:
    import zvec

    if not (done := path.with_suffix(".done")).exists():
        log("building zvec's HNSW")
        shutil.rmtree(path, ignore_errors=True)
        graph = zvec.HnswIndexParam(zvec.MetricType.L2, m=LINKS, ef_construction=BUILD_EFFORT)
        ranges = zvec.InvertIndexParam(enable_range_optimization=True)
        schema = zvec.CollectionSchema(
            name="rows",
            fields=[
                zvec.FieldSchema(n, zvec.DataType.INT32, index_param=ranges) for n in attributes
            ],
            vectors=zvec.VectorSchema("row", zvec.DataType.VECTOR_FP32, rows.shape[1], graph),
        )
        collection = zvec.create_and_open(str(path), schema)
        for start in range(0, len(rows), ZVEC_BATCH):
            documents = []
            for at in range(start, min(start + ZVEC_BATCH, len(rows))):
                fields = {name: int(values[at]) for name, values in attributes.items()}
                documents.append(
                    zvec.Doc(str(at), vectors={"row": rows[at].tolist()}, fields=fields)
                )
            collection.insert(documents)
        collection.optimize(zvec.OptimizeOption(concurrency=BUILD_THREADS))
        collection.flush()
        done.touch()
        return collection
    return zvec.open(str(path), zvec.CollectionOption(read_only=True))


class Peers:
    def __init__(self, folder: Path, rows: Any, attributes: dict[str, Any]) -> None:
        folder.mkdir(exist_ok=True)
        lists = 2 ** round(np.log2(3 * len(rows) ** 0.5))
        self.lists = faiss_index(folder / "faiss-ivf", f"IVF{lists},Flat", rows)
        self.graph = faiss_index(folder / "faiss-hnsw", f"HNSW{LINKS}", rows)
        self.collection = zvec_collection(folder / "zvec", rows, attributes)

    def sweeps(self, queries: Any, where: str, admitted: Any) -> dict[str, Sweep]:
        """Faiss gets the finished bitmap `admitted`, and zvec evaluates `where`."""
        import faiss
        import zvec

        selector = faiss.IDSelectorBitmap(np.packbits(admitted, bitorder="little"))

        def by_faiss(index: Any, parameters: Any) -> Any:
            return index.search(queries, K, params=parameters)[1]

        def by_zvec(effort: int) -> Any:
            settings = zvec.HnswQueryParam(ef=effort)
            search = partial(self.collection.query, topk=K, filter=where, output_fields=[])
            found = (search(zvec.Query("row", vector=one, param=settings)) for one in queries)
            return [[int(document.id) for document in documents] for documents in found]

        probing = (faiss.SearchParametersIVF(sel=selector, nprobe=n) for n in PROBES)
        walking = (faiss.SearchParametersHNSW(sel=selector, efSearch=n) for n in EFFORTS)
        return {
            "Faiss IVF": (partial(by_faiss, self.lists, one) for one in probing),
            "Faiss HNSW": (partial(by_faiss, self.graph, one) for one in walking),
            "zvec": (partial(by_zvec, effort) for effort in EFFORTS if effort <= 2048),
        }
