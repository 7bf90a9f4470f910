"""A LangChain vector store. Install it with `pip install 'permidx[langchain]'`."""

import json
import os
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore
from langchain_core.vectorstores.utils import maximal_marginal_relevance

from . import _index
from ._options import Filter, Path

__all__ = ["PermidxVectorStore"]

TEXT, METADATA = "_text", "_metadata"
"""The attributes that hold a document's text, and all its metadata as JSON."""
WRITER_TIMEOUT = 60.0
"""The seconds to wait for another writer. LangChain's calls have no argument for it."""
RELEVANCE: dict[str, Callable[[float], float]] = {
    "cosine": lambda distance: 1 - distance,
    "dot": lambda distance: -distance,
    "l2": lambda distance: 1 - distance**2 / 2,
}
"""For each space, the cosine similarity of two unit vectors at a given distance."""


def is_attribute(value: Any) -> bool:
    are_tags = isinstance(value, list) and all(isinstance(tag, str) for tag in value)
    return are_tags or isinstance(value, bool | int | float | str)


def condition_of(
    filter: Mapping[str, Any], schema: Mapping[str, str | None]
) -> tuple[str, list[Any]]:
    """A condition that each key has its value, or one of the values in its list."""
    tests, params = ["1 = 1"], []
    for key, value in filter.items():
        if isinstance(value, Mapping):
            raise ValueError(
                f"the filter on {key!r} must be a value or a list; for more, use where"
            )
        name = '"' + key.replace('"', '""') + '"'
        if key not in schema:
            tests.append(f"1 = {int(value is None)}")
        elif value is None:
            tests.append(f"{name} IS NULL")
        else:
            tests.append(f"{name} IN ?")
            params.append(list(value) if isinstance(value, list | tuple | set) else [value])
    return " AND ".join(tests), params


def document_of(id: int | str, text: str, metadata: str) -> Document:
    return Document(id=str(id), page_content=text, metadata=json.loads(metadata))


class PermidxVectorStore(VectorStore):
    """Stores documents and their embeddings in the index at `path`, which is created if needed.

    All metadata is kept, as JSON. Its numbers, strings, booleans and lists of strings also become
    attributes, so that searches can filter by them. Such a key must keep one type. To choose those
    keys and their types yourself, pass `schema`, as for `permidx.build`.

    Searches take `filter={"key": value}`, and the arguments of `Index.query`, such as `where`,
    `params`, `recall`, `offset` and `group_by`. A score is a distance, so lower is nearer.
    """

    def __init__(
        self,
        path: Path,
        embedding: Embeddings,
        *,
        space: str = "cosine",
        schema: Mapping[str, str] | None = None,
    ) -> None:
        self._embedding, self._schema = embedding, schema
        if not os.path.exists(os.path.join(path, "manifest.pidx")):
            _index.build(
                path,
                [],
                space=space,
                schema={TEXT: "document", METADATA: "document", **(schema or {})},
            )
        self.index = _index.open(path, refresh=0)
        """The `permidx.Index`, for everything else that permidx can do."""
        if not {TEXT, METADATA} <= self.index.schema.keys():
            raise ValueError(f"the index in {path} was not made by PermidxVectorStore")

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> "PermidxVectorStore":
        """Add the texts to the store at `path=`. Other arguments go to the constructor."""
        store = cls(embedding=embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    def _attributes(self, text: str, metadata: Mapping[str, Any]) -> dict[str, Any]:
        if self._schema is None:
            own = {key: value for key, value in metadata.items() if is_attribute(value)}
        else:
            own = {key: metadata.get(key) for key in self._schema}
        return {**own, TEXT: text, METADATA: json.dumps(metadata)}

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Embed and add the texts in one commit. A text replaces any document with its id."""
        texts = list(texts)
        if not texts:
            return []
        given = zip(texts, metadatas or [{}] * len(texts), ids or [None] * len(texts), strict=True)
        rows = [(id or str(uuid.uuid4()), self._attributes(text, own)) for text, own, id in given]
        vectors = np.asarray(self._embedding.embed_documents(texts), np.float32)
        # Naming every attribute says that a replaced document is meant to lose the others.
        missing = dict.fromkeys(self.index.schema)
        added, attributes = [id for id, _ in rows], [missing | own for _, own in rows]
        self.index.add(vectors, added, attributes=attributes, replace=True, timeout=WRITER_TIMEOUT)
        return added

    def delete(self, ids: list[str] | None = None, **kwargs: Any) -> bool:
        """Delete documents by `ids`, or by `where` and `params`."""
        self.index.delete(ids, timeout=WRITER_TIMEOUT, **kwargs)
        return True

    def _snapshot(self) -> _index.Index:
        """An index that stays at the newest commit, for work that takes several calls."""
        return _index.Index(self.index._current(), None)

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        index = self._snapshot()
        present = [id for id in ids if id in index]
        found = index.attributes(present)
        return list(map(document_of, present, found[TEXT], found[METADATA]))

    def _search(
        self,
        index: _index.Index,
        vector: Sequence[float],
        k: int,
        filter: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> list[tuple[Document, float]]:
        if self._schema is not None and (unknown := set(filter or ()) - index.schema.keys()):
            raise ValueError(f"the filter names {min(unknown)!r}, which is not in the schema")
        matching = Filter.matching(*condition_of(filter, index.schema)) if filter else None
        query = np.asarray(vector, np.float32)
        hits = index.query(query, k, show=[TEXT, METADATA], filter=matching, **options)
        documents = map(document_of, hits["id"], hits[TEXT], hits[METADATA])
        return list(zip(documents, hits["distance"], strict=True))

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        return self._search(self._snapshot(), self._embedding.embed_query(query), k, **kwargs)

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return [document for document, _ in self._search(self._snapshot(), embedding, k, **kwargs)]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        vector = self._embedding.embed_query(query)
        return self.max_marginal_relevance_search_by_vector(
            vector, k, fetch_k, lambda_mult, **kwargs
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        index = self._snapshot()
        found = [document for document, _ in self._search(index, embedding, fetch_k, **kwargs)]
        vectors = list(index.get([str(document.id) for document in found]))
        chosen = maximal_marginal_relevance(np.asarray(embedding), vectors, lambda_mult, k)
        return [found[at] for at in chosen]

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        space = self.index.info()["space"]
        if space not in RELEVANCE:
            raise ValueError(f"relevance scores need one of the spaces {', '.join(RELEVANCE)}")
        return RELEVANCE[space]
