#!/usr/bin/env python3
"""List an index's sections and check every checksum, or print its objects as JSON lines.

This reader was written from format-spec/ alone, without its methods.md, to show that the
specification is enough to get every object back.
"""

import argparse
import bisect
import datetime
import io
import json
import math
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

TEXT_IDS, OWN_SPACE, COVERAGE, TUNED, NAMED_FEATURES, ATTRIBUTES = 1, 2, 8, 16, 32, 64
EXTENDED = 128
KNOWN_FLAGS = 255
PLAIN_DENSE = {"l2", "l1", "linf", "lp", "l2-squared", "canberra", "mismatch", "dtw"}
EDIT_SPACES = {"leven", "normleven", "damerau", "indel", "jaro-winkler"}
WORD_KINDS = {
    "sparse-cosine": "sparse",
    "sparse-dot": "sparse",
    "sparse-angular": "sparse",
    "sparse-lp": "sparse",
    "trigram": "text",
    "jaccard": "set",
    "sqfd": "signature",
}
LEADING_NUMBER = {"sparse-cosine", "sparse-angular", "sqfd"}
KNOWN_SECTION = re.compile(
    r"deleted|order\.(ordinals|rows)|ids\.(numbers|sorted|texts(\.starts)?)|objects\."
    r"(vectors|columns|roots|locations|bits|alphabet|slots|overflow|sliced"
    r"|(sliced-rows|(trigrams\.)?words)(\.starts)?)"
    r"|attributes\.\d+\.(rows|(values\.0\.)?(codes|bounds|first-rows"
    r"|(dictionary|tags|postings|documents)(\.starts)?))"
)


def up(n: int, m: int) -> int:
    return -(-n // m) * m


def array(code: str, data: bytes) -> list[Any]:
    return [value for (value,) in struct.iter_unpack("<" + code, data)]


class Header:
    """Reads the fields at the start of a file, one after another."""

    def __init__(self, path: Path, magic: bytes) -> None:
        self.path, self.data, self.at = path, path.read_bytes(), 0
        self.require(self.take("8s")[0] == magic, "not a permidx file")
        (version,) = self.take("I")
        self.require(version == 1, f"unknown format version {version}")

    def require(self, holds: bool, problem: str, part: str = "header") -> None:
        if not holds:
            sys.exit(f"error: {self.path}: {part}: {problem}")

    def take(self, layout: str) -> tuple[Any, ...]:
        start, self.at = self.at, self.at + struct.calcsize("<" + layout)
        self.require(self.at <= len(self.data), "cut short or damaged")
        return struct.unpack_from("<" + layout, self.data, start)

    def items(self) -> range:
        return range(self.take("I")[0])

    def text(self) -> str:
        # Tolerate invalid UTF-8 here, so that the checksum reports the damage.
        return str(self.take(f"{len(self.items())}s")[0], "utf-8", "replace")

    def settings(self) -> dict[str, str]:
        return {self.text(): self.text() for _ in self.items()}

    def checksum(self) -> int:
        crc = zlib.crc32(self.data[: self.at])
        self.require(self.take("I")[0] == crc, "wrong checksum")
        return crc


class Container(Header):
    """A segment, deletion, update or tuning file. The constructor verifies every checksum."""

    def __init__(self, folder: Path, number: int, header_crc: int) -> None:
        super().__init__(folder / f"{number:08}.pidx", b"PERMIDXS")
        header_length, file_length = self.take("IQ")
        self.properties = self.settings()
        self.table = {self.text(): self.take("IIQQI") for _ in self.items()}
        self.require(self.checksum() == header_crc, "not the file that the manifest names")
        self.require(self.at == header_length, "wrong header length")
        for name, (version, flags, offset, length, crc) in self.table.items():
            part = f"section {name}"
            # Sections under `method.` are search structures, which this reader does not need.
            known = name.startswith("method.") or (version == 1 and KNOWN_SECTION.fullmatch(name))
            self.require(bool(known) or not flags & 1, "required, but of an unknown kind", part)
            self.require(offset + length <= len(self.data), "the file is cut short", part)
            self.require(zlib.crc32(self.read(name)) == crc, "wrong checksum", part)
        self.require(len(self.data) == file_length, "wrong file length")

    def read(self, name: str, start: int = 0, size: int | None = None) -> bytes:
        self.require(name in self.table, "missing", f"section {name}")
        offset, length = self.table[name][2:4]
        return self.data[offset + start : offset + (length if size is None else start + size)]

    def ragged(self, name: str, i: int, item_size: int) -> bytes:
        start, end = array("Q", self.read(name + ".starts", 8 * i, 16))
        return self.read(name, start * item_size, (end - start) * item_size)


class Manifest(Header):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "manifest.pidx", b"PERMIDXM")
        self.flags, *_, self.dimensions = self.take("I5QI")
        self.require(not self.flags & ~KNOWN_FLAGS, "flags of a later format")
        self.space, self.space_settings = self.text(), self.settings()
        self.method, self.method_settings = self.text(), self.settings()
        self.entries = []
        self.curves: list[dict[int, list[tuple[Any, ...]]]] = []
        for _ in self.items():
            self.entries.append(self.take("QIIQIIQ"))
            self.curves.append(
                {self.take("I")[0]: [self.take("3f") for _ in self.items()] for _ in self.items()}
            )
            if self.flags & COVERAGE:
                self.take("2I3f")
        self.tuning = self.take("QI") if self.flags & TUNED else None
        self.features = [self.text() for _ in self.items()] if self.flags & NAMED_FEATURES else []
        self.attributes = self.settings() if self.flags & ATTRIBUTES else {}
        self.extensions = {}
        self.updates: list[list[tuple[Any, ...]]] = [[] for _ in self.entries]
        for _ in self.items() if self.flags & EXTENDED else ():
            name, (flags,) = self.text(), self.take("I")
            size = len(self.items())
            if name == "updates":
                self.updates = [[self.take("QI") for _ in self.items()] for _ in self.entries]
                continue
            self.extensions[name] = self.take(f"{size}s")[0]
            self.require(not flags & 1, "required, but of an unknown kind", f"extension {name}")
        self.checksum()
        self.require(self.at == len(self.data), "bytes after the checksum")


def bits(data: bytes, count: int) -> list[int]:
    return [data[i // 8] >> (7 - i % 8) & 1 for i in range(count)]


def rotate_back(values: list[float]) -> list[float]:
    """Undo the fast rotation, rounding every result to `f32`."""

    def rounded(numbers: list[float]) -> list[float]:
        return array("f", struct.pack(f"<{len(numbers)}f", *numbers))

    size = 1 << len(values).bit_length() - 1
    scale = rounded([1 / math.sqrt(size)])[0]
    for turn, start in ((1, len(values) - size), (0, 0)):
        block = values[start : start + size]
        for stride in (1 << level for level in range(size.bit_length() - 1)):
            block = rounded(
                [block[i ^ stride] + (-x if i & stride else x) for i, x in enumerate(block)]
            )
        mixed = ((2 * i + turn + 1) * 0x9E3779B9 % 2**32 for i in range(size))
        signs = (1 - 2 * ((h ^ h >> 15) * 0x85EBCA6B >> 31 & 1) for h in mixed)
        values[start : start + size] = rounded(
            [x * scale * s for x, s in zip(block, signs, strict=True)]
        )
    return values


def vector(segment: Container, row: int, d: int, trailer: int) -> list[Any]:
    element = segment.properties["objects.element"]
    if element == "rotated":
        record = segment.read("objects.vectors", row * (d + 4 + trailer), d + 4)
        step = array("f", record[d:])[0]
        if step < 0:
            return [value + 1 + step for value in record[:d]]
        return rotate_back([(value - 128) * step for value in record[:d]])
    code = {"f32": "f", "f16": "e"}.get(element)
    size = (struct.calcsize(code) * up(d, 8) if code else up(d, 32)) + trailer
    record = segment.read("objects.vectors", row * size, size)
    if code:
        return array(code, record[: struct.calcsize(code) * d])
    return [value - {"u8": 0, "i8": 128}[element] for value in record[:d]]


def string(segment: Container, row: int) -> str:
    alphabet = segment.read("objects.alphabet")
    b = next(b for b in (2, 4, 8, 16, 32) if 2**b >= len(alphabet) // 4)
    size = int(segment.properties["objects.slot"])
    slot = segment.read("objects.slots", row * size, size)
    length, packed = slot[0], slot[1:]
    if length == 255:
        length, offset = struct.unpack_from("<IQ", slot, 4)
        packed = segment.read("objects.overflow", offset, up(length * b, 8) // 8)
    number = int.from_bytes(packed, "little")
    symbols = (number >> (i * b) & (2**b - 1) for i in range(length))
    return b"".join(alphabet[4 * s : 4 * s + 4] for s in symbols).decode("utf-32-le")


def spelled(kind: str, words: bytes) -> object:
    if kind in ("dense", "set"):
        return array("f" if kind == "dense" else "I", words)
    if kind == "sparse":
        half = len(words) // 2
        return dict(zip(array("I", words[:half]), array("f", words[half:]), strict=True))
    count, rest = int.from_bytes(words[:4], "little"), words[4:]
    if kind == "signature":
        return list(struct.iter_unpack(f"<{count + 1}f", rest))
    if kind == "bits":
        return bits(rest, count)
    return rest[:count].decode() if kind == "text" else rest[:count].hex()


def object_of(index: Manifest, segment: Container, row: int) -> object:
    space, d = index.space, index.dimensions
    if index.flags & OWN_SPACE:
        return spelled(index.space_settings["kind"], segment.ragged("objects.words", row, 4))
    if space in WORD_KINDS:
        words = segment.ragged("objects.words", row, 4)
        return spelled(WORD_KINDS[space], words[8:] if space in LEADING_NUMBER else words)
    if space == "haversine":
        return array("f", segment.read("objects.locations", 32 * row, 8))
    if space in ("hamming", "bit-jaccard"):
        size = up(d, 64) // 8
        return bits(segment.read("objects.bits", row * size, size), d)
    if space in EDIT_SPACES and index.space_settings:
        return spelled("text", segment.ragged("objects.words", row, 4))
    if space in EDIT_SPACES:
        return string(segment, row)
    return vector(segment, row, d, trailer=0 if space in PLAIN_DENSE else 16)


def id_of(index: Manifest, segment: Container, ordinal: int, shift: int) -> int | str:
    form = segment.properties["ids.form"]
    if form == "texts":
        return segment.ragged("ids.texts", ordinal, 1).decode()
    if form == "range":
        number = int(segment.properties["ids.first"]) + ordinal
    else:
        (number,) = array("Q", segment.read("ids.numbers", 8 * ordinal, 8))
    number = (number + shift) % 2**64
    return str(number) if index.flags & TEXT_IDS else number


def spelled_time(nanos: int) -> str:
    seconds, fraction = divmod(nanos, 10**9)
    whole = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
    return whole.isoformat() + (f".{fraction:09}Z" if fraction else "Z")


def decompressed(block: bytes) -> bytes:
    """Decodes an LZ4 block: runs of literal bytes, each followed by a copy of earlier output."""
    source, out = io.BytesIO(block), bytearray()

    def length(nibble: int) -> int:
        more = 255 if nibble == 15 else 0
        while more == 255:
            more = source.read(1)[0]
            nibble += more
        return nibble

    while token := source.read(1):
        out += source.read(length(token[0] >> 4))
        if back := int.from_bytes(source.read(2), "little"):
            for _ in range(length(token[0] & 15) + 4):
                out.append(out[-back])
    return bytes(out)


def document(segment: Container, column: str, row: int) -> str:
    firsts = array("I", segment.read(column + "first-rows"))
    at = bisect.bisect_right(firsts, row) - 1
    block = io.BytesIO(decompressed(segment.ragged(column + "documents", at, 1)[4:]))
    texts = [block.read(array("I", block.read(4))[0]) for _ in range(firsts[at], row + 1)]
    return texts[-1].decode()


def value_of(segment: Container, column: str, row: int) -> object:
    def word(rank: int) -> str:
        return segment.ragged(column + "dictionary", rank, 1).decode()

    kind, greatest = (segment.properties[column + name] for name in ("type", "greatest"))
    size = next(size for size in (1, 2, 4, 8, 16) if int(greatest) < 256**size)
    code = int.from_bytes(segment.read(column + "codes", row * size, size), "little")
    if code == 0:
        return None
    if kind == "text":
        return word(code - 1)
    if kind == "document":
        return document(segment, column, row)
    if kind == "tags":
        return [word(rank) for rank in array("I", segment.ragged(column + "tags", row, 4))]
    base, step = (int(segment.properties[column + name]) for name in ("base", "step"))
    key = base + (code - 1) * step
    if kind == "float":
        return array("d", struct.pack("<q", key ^ (2**63 - 1) if key < 0 else key))[0]
    return spelled_time(key) if kind == "time" else bool(key) if kind == "boolean" else key


def scopes(file: Container, prefix: str) -> list[str]:
    return [f"{prefix}{at}." for at in range(int(file.properties.get(prefix + "count", 0)))]


def attributes_of(
    index: Manifest, segment: Container, updates: list[Container], row: int
) -> dict[str, object]:
    values: dict[str, object] = dict.fromkeys(index.attributes)
    for column in scopes(segment, "attributes."):
        values[segment.properties[column + "name"]] = value_of(segment, column, row)
    for file in updates:
        for patch in scopes(file, "attributes."):
            rows = memoryview(file.read(patch + "rows")).cast("I")
            at = bisect.bisect_left(rows, row)
            if at < len(rows) and rows[at] == row:
                new = (value_of(file, column, at) for column in scopes(file, patch + "values."))
                values[file.properties[patch + "name"]] = next(new, None)
    for name, value in values.items():
        if isinstance(value, int) and index.attributes[name] == "float":
            values[name] = float(value)
    return values


def listing(file: Container) -> Iterator[str]:
    for name, (_, _, offset, length, _) in file.table.items():
        yield f"{file.path.name}  {name:<32} offset {offset:<10} length {length}"


def lines(folder: Path, objects: bool) -> Iterator[str]:
    index = Manifest(folder)
    for entry, update_files in zip(index.entries, index.updates, strict=True):
        number, crc, rows, deletion_number, deletion_crc, _, shift = entry
        updates = [Container(folder, *file) for file in update_files]
        segment = Container(folder, number, crc)
        deletions = Container(folder, deletion_number, deletion_crc) if deletion_number else None
        if not objects:
            for file in filter(None, (segment, deletions, *updates)):
                yield from listing(file)
            continue
        deleted = deletions.read("deleted") if deletions else bytes(up(rows, 64) // 8)
        ordered = "order.rows" in segment.table
        order = array("I", segment.read("order.rows")) if ordered else range(rows)
        for ordinal, row in enumerate(order):
            if not deleted[row // 8] >> (row % 8) & 1:
                key, value = id_of(index, segment, ordinal, shift), object_of(index, segment, row)
                values = attributes_of(index, segment, updates, row)
                more = {"attributes": values} if values else {}
                yield json.dumps({"id": key, "object": value, **more})
    if index.tuning and not objects:
        yield from listing(Container(folder, *index.tuning))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path, help="the folder of an index")
    parser.add_argument("--objects", action="store_true", help="print the live objects instead")
    args = parser.parse_args()
    try:
        for line in lines(args.index, args.objects):
            print(line)
    except OSError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
