"""The command's file readers."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from . import _native
from ._attributes import users_columns
from ._catalog import kind_of
from ._options import Path, Space
from ._sources import GROUP, Batch
from ._warn import warn


class FileBatches(Iterator[Batch]):
    """The batches of a file. If you pass them unchanged to `add`, `search` or `tune`, the file
    is read the way the index's first input was, and its features are matched by name."""

    def __init__(self, _reader: _native.Reader) -> None:
        self._reader = _reader
        self._has_ended = False

    @property
    def summary(self) -> str:
        """How the file has been read so far, in the line that the command prints."""
        return self._reader.summary()

    @property
    def feature_names(self) -> list[str]:
        """The names of the values of each row, if the file has a named column for each."""
        return self._reader.feature_names()

    def match_features(self, names: list[str]) -> None:
        """Have the rows that are still to come bring their values in the order of `names`."""
        self._reader.match_features(names)

    def close(self) -> None:
        """Read no further."""
        self._has_ended = True

    def __next__(self) -> Batch:
        if not self._has_ended:
            self._has_ended = True
            data, ids, columns = self._reader.take(GROUP)
            if len(data):
                self._has_ended = False
                return Batch(data, ids or None).with_attributes(users_columns(columns) or None)
            self._end()
        raise StopIteration

    def _end(self) -> None:
        self._has_ended = True
        for warning in self._reader.warnings():
            warn(warning)


def read(
    path: Path | Iterable[Path], *, space: str | Space, index: Any = None, **options: Any
) -> FileBatches:
    """Stream files in any format that the command reads, or a folder of them, as batches.

    The options are the command's flags: `format`, `encoding`, `ids`, `skip_lines`, `header`,
    `delimiter`, `decimal_comma`, `quotes`, `id_column`, `column`, `ignore_columns`, `by_position`,
    `keep_empty_lines`, `packed_bits`, `bit_order`, `word_separator`, `time_format`,
    `input_defaults` and `seed`. `column` may be a list. With `queries=True`, a file of
    ann-benchmarks gives `test` rather than `train`.

    Pass the `Index` that the file is for as `index` if the file cannot be opened without the
    options of that index's first input, or if you iterate over the batches yourself.

    `attribute_columns` names the columns that are attributes, or maps each to its type or `None`.
    `attributes` is a table of them in another file, and `attributes_id` its column of ids.
    """
    given = [path] if isinstance(path, str | bytes | os.PathLike) else path
    paths: list[Path] = [os.fsdecode(one) for one in given]
    if (columns := options.get("attribute_columns")) is not None:
        names = [columns] if isinstance(columns, str) else columns
        types = columns if isinstance(columns, Mapping) else dict.fromkeys(names)
        options["attribute_columns"] = [(str(name), own) for name, own in types.items()]
    return FileBatches(
        _native.Reader(paths, kind_of(space), options, getattr(index, "_native", None))
    )
