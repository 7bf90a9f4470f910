"""Distances that are written in Python."""

import ctypes
import pickle
import subprocess

import numpy as np
import pytest
import scipy

import permidx


def manhattan(stored, query):
    return np.abs(stored - query).sum(axis=1)


@pytest.mark.parametrize(("method", "proxy"), [("vptree", None), ("graph", np.asarray)])
def test_it_is_called_on_batches(method, proxy, folder, rows):
    sizes = []

    def counted(stored, query):
        sizes.append(len(stored))
        return manhattan(stored, query)

    space = permidx.Space("manhattan", counted, proxy=proxy)
    permidx.build(folder, rows[:300], space=space, method=method)
    sizes.clear()
    found = permidx.open(folder, space=space).search(rows[300:302], 3, exact=True)
    assert found.ids[1].tolist() == np.argsort(manhattan(rows[:300], rows[301]))[:3].tolist()
    assert sum(sizes) == 600 > 50 * len(sizes)


def test_only_that_space_opens_it(folder):
    gap = permidx.Space(
        "gap", lambda stored, query: [abs(len(one) - len(query)) for one in stored], "bytes"
    )
    assert permidx.build(folder, [b"a", b"four"], space=gap).search(b"five", 1).ids.tolist() == [1]
    for space in (None, permidx.Space("other", manhattan, "bytes")):
        with pytest.raises(ValueError, match="gap"):
            permidx.open(folder, space=space)
    index = permidx.build(folder, [[1.0]], space=permidx.Space("l", manhattan), force=True)
    assert pickle.loads(pickle.dumps(index)).search([3.0], 1).distances.tolist() == [2]


def test_exceptions_come_through_and_commit_nothing(folder, rows):
    broken = True

    def distances(stored, query):
        return 1 / 0 if broken else manhattan(stored, query)

    space = permidx.Space("flaky", distances)
    with pytest.raises(ZeroDivisionError):
        permidx.build(folder, rows, space=space, method="graph")
    assert not folder.exists()
    index = permidx.build(folder, rows[:9], space=space)
    for queries in (rows[0], rows[:2]):
        with pytest.raises(ZeroDivisionError):
            index.search(queries)
    broken = False
    assert index.search(rows[3], 1).ids.tolist() == [3]
    with pytest.raises(ValueError, match="one for each"):
        permidx.open(folder, space=permidx.Space("flaky", lambda *_: 1)).search(rows[0])


SOURCE = """
#include <math.h>
#include <stdint.h>
double floats(const float *x, const float *q, int64_t n) {
    double sum = 0;
    while (n--) sum += fabs(x[n] - q[n]);
    return sum;
}
float scaled(const double *x, const double *q, int n, void *factor) {
    double sum = 0;
    while (n--) sum += fabs(x[n] - q[n]);
    return sum * *(double *)factor;
}
double longer(const char *x, size_t x_len, const char *q, size_t q_len) {
    return (double)x_len - q_len + (x[0] != q[0]) / 2.0;
}
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    path = tmp_path_factory.mktemp("compiled") / "distances.so"
    command = ["cc", "-shared", "-fPIC", "-include", "stddef.h", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=SOURCE, text=True, check=True)

    def declared(name, result, *arguments):
        return ctypes.CFUNCTYPE(result, *arguments)((name, ctypes.CDLL(str(path))))

    return declared


def test_a_compiled_distance_gives_the_same_results(compiled, folder, rows):
    floats, doubles = ctypes.POINTER(ctypes.c_float), ctypes.POINTER(ctypes.c_double)
    plain = compiled("floats", ctypes.c_double, floats, floats, ctypes.c_int64)
    scaled = compiled("scaled", ctypes.c_float, doubles, doubles, ctypes.c_int, ctypes.c_void_p)
    factor = ctypes.c_double(2)
    with_data = scipy.LowLevelCallable(scaled, ctypes.cast(ctypes.pointer(factor), ctypes.c_void_p))
    wanted = np.sort(manhattan(rows, rows[5]))[:4]
    for function, times in ((plain, 1), (scipy.LowLevelCallable(plain), 1), (with_data, 2)):
        space = permidx.Space("manhattan", function)
        index = permidx.build(folder, rows, space=space, method="vptree", force=True)
        np.testing.assert_allclose(index.search(rows[5], 4, exact=True)[1], times * wanted, 1e-6)


def test_a_compiled_distance_takes_objects_of_any_length(compiled, folder):
    longer = compiled("longer", ctypes.c_double, *[ctypes.c_char_p, ctypes.c_size_t] * 2)
    index = permidx.build(folder, ["aé", "bcdef"], space=permidx.Space("longer", longer, "text"))
    assert index.search("ab", 2).distances.tolist() == [1, 3.5]


def test_another_signature_is_refused(compiled, folder, rows):
    floats = ctypes.POINTER(ctypes.c_float)
    for arguments in ((floats, floats), (floats, ctypes.POINTER(ctypes.c_double), ctypes.c_int)):
        space = permidx.Space("wrong", compiled("floats", ctypes.c_double, *arguments))
        with pytest.raises(TypeError, match=r"must be double f\(float \*stored"):
            permidx.build(folder, rows, space=space)
