"""A replacement for scikit-learn's `KNeighborsTransformer`."""

import math
import numbers
import os
import pathlib
import shutil
import tempfile
import weakref
from typing import Any

import joblib
import numpy as np
import scipy.sparse
import sklearn
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ._catalog import kind_of, spaces
from ._index import Index, build, open
from ._native import did_you_mean
from ._options import Settings, Space
from ._sparse_scan import DISTANCES, SparseScan
from ._warn import warn

__all__ = ["KNeighborsTransformer"]

SPACES = {
    "euclidean": "l2",
    "manhattan": "l1",
    "cityblock": "l1",
    "chebyshev": "linf",
    "jensenshannon": "js-metric",
    "sqeuclidean": "l2",
    "correlation": "cosine",
}
MINKOWSKI = {1: "l1", 2: "l2", math.inf: "linf"}

DENSE_SHARE = 1 / 8
"""Below this share of nonzero values, a sparse matrix grows several times if it is made dense."""


def is_mostly_zeros(samples: Any) -> bool:
    cells = samples.shape[0] * samples.shape[1]
    return bool(scipy.sparse.issparse(samples) and samples.nnz < DENSE_SHARE * cells)


def check_mode(mode: str) -> None:
    if mode not in ("distance", "connectivity"):
        raise ValueError(f"mode is {mode!r}, but must be distance or connectivity")


def mismatches(stored: NDArray[np.float32], query: NDArray[np.float32]) -> Any:
    """Hamming's distance for values other than 0 and 1, such as the codes of categories."""
    return (stored != query).sum(axis=1)


def remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child must leave the parent's folder alone.
        shutil.rmtree(folder, ignore_errors=True)


class Scratch:
    """An index in a temporary folder. Pickles hold the index's files, and this class's name."""

    index: Index

    def __init__(self, space: Space | None) -> None:
        self.space, self.folder = space, tempfile.mkdtemp(prefix="permidx-")
        weakref.finalize(self, remove, self.folder, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        files = {file.name: file.read_bytes() for file in pathlib.Path(self.folder).iterdir()}
        return Scratch, (self.space,), files

    def __setstate__(self, files: dict[str, bytes]) -> None:
        for name, content in files.items():
            pathlib.Path(self.folder, name).write_bytes(content)
        self.index = open(self.folder, space=self.space)


class KNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Transforms samples into a sparse graph of their nearest neighbours in the fitted data.

    Parameters
    ----------
    mode : "distance" or "connectivity"
        Whether the graph holds distances or ones. As in scikit-learn, "distance" finds one more
        neighbour, because a fitted sample is its own nearest neighbour.
    n_neighbors : int
    metric : str or permidx.Space
        "euclidean", "sqeuclidean", "manhattan", "chebyshev", "minkowski", "cosine", "correlation",
        "jensenshannon", "jaccard" or "hamming", defined as in scikit-learn, or any permidx space
        for vectors. Under "correlation", a constant sample is at distance 1 from every sample.
        Under "hamming", samples with values other than 0 and 1 are scanned exactly.
    p : float
        The power for "minkowski". Values other than 1, 2 and infinity use an exact scan.
    recall : float
        The share of the true neighbours to find, on average. 1 finds all.
    method, settings
        As for `permidx.build`.
    n_jobs : int or None
        The number of threads. `None` means 1 unless joblib is configured otherwise; -1 means all.
    random_state : int, RandomState or None
        The seed for the build. `None` means 0.

    The index is kept in a temporary folder while the transformer exists, and is pickled with it.
    "cosine" and "jaccard" index sparse samples as they are. Most other metrics scan sparse samples
    exactly if they are mostly zeros. `fit` warns if a `method`, `settings` or a metric such as
    "jensenshannon" forces it to make such samples dense.
    """

    p: float = 2
    """The default for old pickles, which have no `p`."""
    n_samples_fit_: int
    _scratch: Scratch | SparseScan
    """The fitted index or scan. Do not rename it: stored pickles use this name."""

    def __init__(
        self,
        *,
        mode: str = "distance",
        n_neighbors: int = 5,
        metric: str | Space = "euclidean",
        p: float = 2,
        recall: float = 0.95,
        method: str = "auto",
        settings: Settings | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.p = p
        self.recall = recall
        self.method = method
        self.settings = settings
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _threads(self) -> int:
        return int(joblib.effective_n_jobs(self.n_jobs or None))

    def _samples(self, X: Any, reset: bool) -> Any:
        samples = validate_data(self, X, accept_sparse="csr", reset=reset)
        if self.metric == "correlation":
            if reset and is_mostly_zeros(samples):
                self._warn_of_dense_rows(samples)
            samples = samples.toarray() if scipy.sparse.issparse(samples) else samples
            return samples - samples.mean(axis=1, keepdims=True, dtype=np.float64)
        # As in scikit-learn any nonzero value is a member, even in an array of bytes.
        return samples != 0 if self.metric == "jaccard" else samples

    def _warn_of_dense_rows(self, samples: Any) -> None:
        warn(
            f"metric {self.metric!r} with method {self.method!r} stores the sparse samples"
            f" as {samples.shape[0]} dense rows of {samples.shape[1]} values;"
            " 'cosine' and 'jaccard' index them as they are"
        )

    def _space(self, samples: Any) -> str | Space:
        space = MINKOWSKI[self.p] if self.metric == "minkowski" else self.metric
        values = samples.data if scipy.sparse.issparse(samples) else samples
        if space == "hamming" and ((values != 0) & (values != 1)).any():
            return Space("mismatches", mismatches)
        if isinstance(space, str):
            names = [name for one in spaces() for name in (one["name"], *one["aliases"])]
            names = list(dict.fromkeys([*SPACES, "minkowski", *names]))
            if space not in names:
                hint, choices = did_you_mean(space, names), ", ".join(names)
                raise ValueError(f"there is no metric {space!r}{hint}; choose from {choices}")
            space = SPACES.get(space, space)
            if space == "cosine" and scipy.sparse.issparse(samples):
                space = "sparse-cosine"
        if kind_of(space) in ("text", "signature", "bytes"):
            raise ValueError(f"metric {self.metric!r} does not apply to vectors")
        return space

    def _fit(self, samples: Any, space: str | Space) -> Scratch | SparseScan:
        if is_mostly_zeros(samples) and kind_of(space) in ("dense", "bits"):
            may_scan = self.method in ("auto", "scan") and not self.settings
            if isinstance(space, str) and space in DISTANCES and may_scan:
                return SparseScan(samples, space)
            self._warn_of_dense_rows(samples)
        state = self.random_state
        # `mismatches` runs in Python, so building an index would cost more than it saves.
        is_mismatches = isinstance(space, Space) and space.distances is mismatches
        scratch = Scratch(None if isinstance(space, str) else space)
        scratch.index = build(
            scratch.folder,
            samples,
            space=space,
            method="scan" if is_mismatches and self.method == "auto" else self.method,
            settings=self.settings,
            seed=0 if state is None else int(check_random_state(state).randint(2**31)),
            threads=self._threads(),
        )
        return scratch

    def _search(
        self, samples: Any, k: int, include_self: bool
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Returns indices and distances. If `samples` is `None`, the fitted samples are queries."""
        fitted, threads = self._scratch, self._threads()
        if isinstance(fitted, Scratch):
            if samples is not None:
                return fitted.index.search(samples, k, recall=self.recall, threads=threads)
            return fitted.index.join(
                k, recall=self.recall, include_self=include_self, threads=threads
            )
        if samples is not None:
            return fitted.search(samples, k)
        ids, found = fitted.search(fitted.rows, k + (not include_self))
        own = np.arange(len(ids))[:, None]
        others = ids != own
        others[others.all(axis=1), -1] = False
        ids, found = (part[others].reshape(len(own), -1) for part in (ids, found))
        if include_self:
            return np.hstack([own, ids]), np.hstack([fitted.own_distances(), found])
        return ids, found

    def _nearest(self, X: Any, k: int, include_self: bool) -> tuple[NDArray[Any], NDArray[Any]]:
        """Returns the distances, scaled as in scikit-learn, and the neighbours' indices."""
        needed = k + (X is None and not include_self)
        if needed > self.n_samples_fit_:
            raise ValueError(
                f"Expected n_neighbors <= n_samples_fit, but n_neighbors = {needed},"
                f" n_samples_fit = {self.n_samples_fit_}"
            )
        samples = None if X is None else self._samples(X, reset=False)
        ids, found = self._search(samples, k, include_self)
        distances: NDArray[np.float64] = found.astype(np.float64)
        if self.metric == "hamming":
            distances /= self.n_features_in_
        elif self.metric == "sqeuclidean":
            distances **= 2
        return distances, ids

    def _graph(self, distances: NDArray[Any], ids: NDArray[Any], mode: str) -> Any:
        check_mode(mode)
        values = distances.ravel() if mode == "distance" else np.ones(ids.size)
        starts = np.arange(0, ids.size + 1, ids.shape[1])
        shape = (len(ids), self.n_samples_fit_)
        wants_array = sklearn.get_config().get("sparse_interface") == "sparray"
        graph = scipy.sparse.csr_array if wants_array else scipy.sparse.csr_matrix
        return graph((values, ids.ravel(), starts), shape)

    def fit(self, X: Any, y: Any = None) -> "KNeighborsTransformer":
        """Index the samples `X`."""
        check_mode(self.mode)
        if not isinstance(self.n_neighbors, numbers.Integral) or self.n_neighbors < 1:
            raise ValueError(f"n_neighbors is {self.n_neighbors!r}, but must be at least 1")
        X = self._samples(X, reset=True)
        if self.metric == "minkowski" and not (isinstance(self.p, numbers.Real) and self.p > 0):
            raise ValueError(f"p is {self.p!r}, but must be above 0")
        if self.metric == "minkowski" and self.p not in MINKOWSKI:
            self._scratch = SparseScan(X, float(self.p))
        else:
            self._scratch = self._fit(X, self._space(X))
        self.n_samples_fit_ = self._n_features_out = X.shape[0]
        return self

    def kneighbors(
        self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """Return the distances to each sample's neighbours, and the neighbours' indices.

        If `X` is `None`, the fitted samples are the queries, and no sample is its own neighbour.
        """
        check_is_fitted(self)
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        distances, ids = self._nearest(X, k, include_self=False)
        return (distances, ids) if return_distance else ids

    def kneighbors_graph(
        self, X: Any = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> Any:
        """Return the result of `kneighbors` as a CSR matrix with one column per fitted sample."""
        distances, ids = self.kneighbors(X, n_neighbors)
        return self._graph(distances, ids, mode)

    def transform(self, X: Any) -> Any:
        """Return the neighbour graph of the samples `X`."""
        return self.kneighbors_graph(X, self.n_neighbors + (self.mode == "distance"), self.mode)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit on `X` and return its neighbour graph, computed by a k-NN self-join."""
        k = self.fit(X).n_neighbors + (self.mode == "distance")
        return self._graph(*self._nearest(None, k, include_self=True), self.mode)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
