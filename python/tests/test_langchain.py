"""LangChain's standard tests for vector stores, and what they leave out."""

import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import permidx
from permidx.langchain import PermidxVectorStore

EMBEDDING = DeterministicFakeEmbedding(size=6)
ODD_KEY = 'a" = 1 OR "b'


class TestStandard(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, folder):
        return PermidxVectorStore(folder, self.get_embeddings())


@pytest.fixture
def store(folder):
    metadatas = [
        {"year": 2020, "tags": ["x"], "nested": {"deep": [1, None]}},
        {"year": 2024, ODD_KEY: "it's"},
        {},
    ]
    texts, ids = ["a", "b", "c"], ["7", "b", "c"]
    return PermidxVectorStore.from_texts(texts, EMBEDDING, metadatas, ids=ids, path=folder)


def texts(documents):
    return sorted(document.page_content for document in documents)


def test_filters(store):
    for options, wanted in [
        ({"filter": {"year": 2020, "tags": "x"}}, ["a"]),
        ({"filter": {"year": [2020, 2024]}}, ["a", "b"]),
        ({"filter": {"year": None}}, ["c"]),
        ({"filter": {ODD_KEY: "it's"}}, ["b"]),
        ({"where": "year > ?", "params": [2021]}, ["b"]),
    ]:
        assert texts(store.similarity_search("a", **options)) == wanted
    with pytest.raises(ValueError, match="use where"):
        store.similarity_search("a", filter={"year": {"$gt": 1}})
    assert store.similarity_search("a", filter={"unseen": 1}) == []


def test_a_second_store_sees_all_metadata_and_later_changes(store, folder):
    other = PermidxVectorStore(folder, EMBEDDING)
    assert other.get_by_ids(["7"])[0].metadata["nested"] == {"deep": [1, None]}
    store.delete(where="year = 2020")
    assert texts(other.similarity_search("a")) == ["b", "c"]


def test_scores_and_diverse_results(store):
    ((document, score),) = store.similarity_search_with_relevance_scores("b", k=1)
    assert (document.id, score) == ("b", pytest.approx(1))
    assert store.max_marginal_relevance_search("c", k=2)[0].id == "c"
    assert store.max_marginal_relevance_search("c", filter={"year": 1}) == []


def test_a_schema_chooses_the_attributes(folder):
    store = PermidxVectorStore(folder, EMBEDDING, schema={"price": "float"})
    store.add_texts(["a", "b"], [{"price": 1, "mixed": 1}, {"price": 1.5, "mixed": "x"}])
    assert texts(store.similarity_search("a", where="price > 1")) == ["b"]
    with pytest.raises(ValueError, match="not in the schema"):
        store.similarity_search("a", filter={"mixed": 1})


def test_another_index_is_refused(folder):
    permidx.build(folder, [[1.0]], space="l2")
    with pytest.raises(ValueError, match="not made by"):
        PermidxVectorStore(folder, EMBEDDING)
