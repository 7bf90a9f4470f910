"""The tasks of a build that Dask spreads, and the client's part between them.

Each attempt at a task writes to a place of its own, and only the one that Dask reports is used.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from . import _index
from ._frames import spelled
from ._writer import Writer

Column = str | Sequence[str] | None


@dataclass(frozen=True)
class Tasks:
    """What the workers do. `options` are those of `Writer.create`."""

    staging: str
    column: Column
    id_column: str | None
    attributes: list[str]
    options: dict[str, Any]

    def new_folder(self) -> str:
        if not os.path.isdir(self.staging):
            problem = f"this worker cannot see {self.staging}; use a shared file system"
            raise FileNotFoundError(problem)
        folder = tempfile.mkdtemp(dir=self.staging)
        # It is made private, but the client must read and remove it, perhaps as another user.
        shutil.copymode(self.staging, folder)
        return folder

    def open(self, folder: str) -> Any:
        space = self.options["space"]
        return _index.open(folder, space=None if isinstance(space, str) else space)._native

    def split(self, data: Any, attributes: Any) -> tuple[Any, Any, Any]:
        """A partition's objects, ids and attributes."""
        ids = None
        if self.attributes:
            attributes = data[self.attributes]
        if (id_column := self.id_column) is not None:
            in_index = id_column == data.index.name and id_column not in data.columns
            ids = data.index if in_index else data[id_column]
            data = data if in_index else data.drop(columns=id_column)
        if self.column is not None:
            data = data[[self.column] if isinstance(self.column, str) else list(self.column)]
        elif self.attributes:
            data = data.drop(columns=self.attributes, errors="ignore")
        # A series of numbers would pass for one vector, and the index depend on the partitions.
        return data.to_frame() if hasattr(type(data), "to_frame") else data, ids, attributes

    def write_part(self, partition: tuple[Any, Any], stores_only: bool) -> str:
        folder = self.new_folder()
        with Writer.create(folder, **self.options) as writer:
            if stores_only:
                writer._native.store_only()
            data, ids, attributes = self.split(*partition)
            # A bag's partition of strings is a batch, and not the words of one set.
            writer._stage(spelled(data, writer._native.kind), ids, attributes)
        return folder

    def index_part(self, part: str) -> str:
        folder = self.new_folder()
        with Writer.create(folder, **self.options) as writer:
            writer._native.absorb(self.open(part), "refuse")
        return folder

    def assign_part(self, part: str, pivots: bytes) -> str:
        path = os.path.join(self.new_folder(), "lists.npy")
        np.save(path, self.open(part).nearest_lists(pivots, self.options["threads"]))
        return path


def check_separators(input_defaults: Iterable[dict[str, Any]]) -> None:
    """Each task judges by its own strings what separates their words, so the tasks must agree."""
    found = sorted({one["word_separator"] for one in input_defaults if "word_separator" in one})
    if len(found) > 1:
        raise ValueError(
            f"some partitions separate words by {found[0]!r} and others by {found[1]!r}; split the"
            " strings into lists of words first"
        )


class Spread:
    def __init__(self, tasks: Tasks, client: Any) -> None:
        self.tasks, self.client = tasks, client

    def run(self, task: Callable[..., str], each: Sequence[Any], *common: Any) -> Sequence[str]:
        # Wrapped whole, or Dask would take a Space apart as it does any data class.
        tasks, *others = (dask.delayed(one, traverse=False) for one in (self.tasks, *common))
        calls = [dask.delayed(task)(tasks, one, *others) for one in each]
        return list(dask.compute(*calls, scheduler=self.client))

    def fill(self, writer: Writer, partitions: Sequence[Any]) -> None:
        """Gives the writer every partition's rows, with as little as can be left to its commit."""
        native, tasks = writer._native, self.tasks
        clash = "renumber" if tasks.id_column is None else "refuse"
        may_stream = native.may_stream()
        parts = self.run(Tasks.write_part, partitions, may_stream)
        check_separators(tasks.open(part).info()["input_defaults"] or {} for part in parts)
        if not (may_stream and native.would_stream([tasks.open(part) for part in parts])):
            for part in self.run(Tasks.index_part, parts) if may_stream else parts:
                native.merge(tasks.open(part), clash, is_part=True)
            return
        for part in parts:
            native.absorb(tasks.open(part), clash)
        if (pivots := native.share_pivots()) is not None:
            for path in self.run(Tasks.assign_part, parts, pivots):
                native.take_lists(np.load(path))
        # The commit needs the room.
        for part in parts:
            shutil.rmtree(part, ignore_errors=True)
