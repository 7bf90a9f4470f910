"""A disk-resident, memory-mapped k-nearest-neighbour engine for any distance.

>>> index = permidx.build("words", ["colour", "cooler", "dollar"], space="leven")
>>> ids, distances = permidx.open("words").search("color", k=2)
"""

from ._arrays import PackedBits
from ._catalog import methods, spaces
from ._files import FileBatches, read
from ._index import Index, build, open
from ._native import DamagedError, __version__
from ._options import Filter, Neighbors, Space
from ._sources import Batch
from ._writer import Writer

__all__ = [
    "Batch",
    "DamagedError",
    "FileBatches",
    "Filter",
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
