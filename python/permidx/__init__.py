"""A disk-resident, memory-mapped k-nearest-neighbour engine for any distance.

`build` writes an index into a folder, and `open` opens it later. Both return an `Index`:

>>> index = permidx.build("words", ["colour", "cooler", "dollar"], space="leven")
>>> index = permidx.open("words")
>>> ids, distances = index.search("color", k=2)
>>> ids.tolist(), distances.tolist()
([0, 1], [1.0, 2.0])

For vectors, pass a NumPy matrix and a space such as "l2" or "cosine". `spaces()` lists the
distances, and `read` streams objects from files. See `help(permidx.build)` for all arguments.
"""

from ._arrays import PackedBits
from ._catalog import methods, spaces
from ._files import FileBatches, read
from ._hits import Hits
from ._index import Index, Writer, build, open
from ._native import DamagedError, __version__
from ._options import Filter, Neighbors, Space
from ._sources import Batch

__all__ = [
    "Batch",
    "DamagedError",
    "FileBatches",
    "Filter",
    "Hits",
    "Index",
    "Neighbors",
    "PackedBits",
    "Space",
    "Writer",
    "__version__",
    "build",
    "methods",
    "open",
    "read",
    "spaces",
]
