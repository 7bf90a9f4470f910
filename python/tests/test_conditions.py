"""Random tables, conditions and commits, checked against the rows that SQLite matches."""

import datetime
import json
import random
import sqlite3

import numpy as np
import pytest

import permidx

START = datetime.datetime(2024, 1, 1, tzinfo=datetime.timezone.utc)
WORDS = ["", "a", "A", "ab", "abc", "b", "b'c", "é", "éa", "z\U0001f600", "?", "NULL"]
DRAWS = {
    "n": lambda draw: draw.choice([draw.randint(-9, 9), draw.randint(-9, 9) * 10**17 + 1]),
    "year": lambda draw: 1990 + 5 * draw.randint(0, 8),
    "x": lambda draw: draw.choice([draw.randint(-9, 9) / 2, draw.gauss(0, 3), -0.0, 1e17]),
    "ok": lambda draw: draw.random() < 0.5,
    "word": lambda draw: draw.choice(WORDS),
    "seen": lambda draw: START + datetime.timedelta(hours=draw.randint(-40, 40)),
    "tags": lambda draw: draw.choices(WORDS[:5], k=draw.randint(0, 3)),
}


def for_sqlite(value):
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, list) else value


class Conditions:
    """Generates a random condition in permidx's syntax and in SQLite's, with shared parameters."""

    def __init__(self, draw, names):
        self.draw, self.names, self.params = draw, names, []

    def literal(self, name):
        draw = self.draw
        kind = draw.choice(["n", "x", "year", name]) if name in ("n", "x", "year") else name
        value = None if draw.random() < 0.05 else DRAWS[kind](draw)
        if draw.random() < 0.5 or isinstance(value, float):
            self.params.append(value)
            return "?"
        if isinstance(value := for_sqlite(value), str):
            return "'" + value.replace("'", "''") + "'"
        return "NULL" if value is None else str(value)

    def test(self):
        draw = self.draw
        name, no = draw.choice(self.names), draw.choice(["", "NOT "])
        form = draw.randrange(7)
        if form == 0:
            return (f"{name} IS {no}NULL",) * 2
        if name == "tags":
            tag = draw.choice(WORDS[:6])
            theirs = f"'{tag}' {no}IN (SELECT value FROM json_each(tags))"
            return f"'{tag}' {no}IN tags", f"CASE WHEN tags IS NOT NULL THEN {theirs} END"
        operator = draw.choice(["=", "!=", "<>", "<", "<=", ">", ">="])
        if form == 1:
            sql = f"{name} {no}BETWEEN {self.literal(name)} AND {self.literal(name)}"
        elif form == 2:
            listed = [self.literal(name) for _ in range(draw.choice([0, 1, 3, 30]))]
            sql = f"{name} {no}IN ({', '.join(listed)})"
        elif form == 3 and name == "word":
            pieces = draw.choices(["", "%", "%", "_"], k=2)
            self.params.append(draw.choice(WORDS).join(pieces))
            sql = f"word {no}LIKE ?"
        elif form == 3 and name == "ok":
            sql = draw.choice(["ok", f"ok IS {no}TRUE", f"ok IS {no}FALSE"])
        elif form == 4:
            sql = f"{self.literal(name)} {operator} {name}"
        else:
            sql = f"{name} {operator} {self.literal(name)}"
        return sql, sql

    def any(self, depth):
        form = self.draw.randrange(6) if depth else 0
        if form < 2:
            return self.test()
        if form == 2:
            return tuple(f"NOT {side}" for side in self.any(depth - 1))
        parts = [self.any(depth - 1) for _ in range(self.draw.randint(2, 3))]
        joint = self.draw.choice([" AND ", " OR "])
        around = self.draw.choice(["({})", "{}"])
        return tuple(around.format(joint.join(side)) for side in zip(*parts, strict=True))


class Both:
    """An index and a table that get the same changes."""

    def __init__(self, draw, folder, method):
        self.draw, self.folder, self.rows = draw, folder, {}
        self.table = sqlite3.connect(":memory:")
        self.table.execute("PRAGMA case_sensitive_like = ON")
        self.table.execute(f"CREATE TABLE t (id INTEGER PRIMARY KEY, {', '.join(DRAWS)})")
        data, ids, attributes = self.new_rows(400)
        self.index = permidx.build(
            folder / "idx", data, space="l2", ids=ids, attributes=attributes, method=method
        )

    def new_rows(self, count):
        draw = self.draw
        ids = draw.sample(range(12_000), count)
        missing = {name: draw.choice([0, 0.3, 1]) for name in draw.sample(list(DRAWS), 4)}
        attributes = {
            name: [None if draw.random() < share else DRAWS[name](draw) for _ in ids]
            for name, share in missing.items()
        }
        for at, id in enumerate(ids):
            self.rows[id] = {name: column[at] for name, column in attributes.items()}
            values = [for_sqlite(self.rows[id].get(name)) for name in DRAWS]
            self.table.execute(f"REPLACE INTO t VALUES (?{', ?' * len(DRAWS)})", [id, *values])
        return np.random.default_rng(ids[0]).random((count, 4), np.float32), ids, attributes

    def condition(self):
        conditions = Conditions(self.draw, list(self.index.schema))
        ours, theirs = conditions.any(3)
        params = [for_sqlite(value) for value in conditions.params]
        wanted = {id for (id,) in self.table.execute(f"SELECT id FROM t WHERE {theirs}", params)}
        return {"where": ours, "params": conditions.params}, wanted

    def change(self):
        action = self.draw.randrange(6)
        if action == 0:
            self.index.compact()
        elif action == 1:
            condition, wanted = self.condition()
            assert self.index.delete(**condition) == len(wanted)
            self.table.executemany("DELETE FROM t WHERE id = ?", [(id,) for id in wanted])
            self.rows = {id: row for id, row in self.rows.items() if id not in wanted}
        else:
            data, ids, attributes = self.new_rows(self.draw.choice([1, 30, 300, 5000]))
            if action == 2:
                apart = self.folder / "other"
                permidx.build(apart, data, space="l2", ids=ids, attributes=attributes, force=True)
                self.index.merge(apart, clash="replace")
            else:
                self.index.add(data, ids, attributes=attributes, replace=True)


@pytest.mark.parametrize(
    ("seed", "method"), list(enumerate(["auto", "graph", "ivf", "vptree", "napp", "scan"]))
)
@pytest.mark.filterwarnings("ignore:the new objects lack")
def test_we_agree_with_sqlite(tmp_path, seed, method):
    both = Both(random.Random(seed), tmp_path, method)
    telling = 0
    for _ in range(10):
        both.change()
        index = both.index
        index.verify()
        stored = {name: [row.get(name) for row in both.rows.values()] for name in index.schema}
        assert index.attributes(list(both.rows)) == stored
        for _ in range(30):
            condition, wanted = both.condition()
            found = index.search(np.zeros(4, np.float32), radius=9, exact=True, **condition)
            assert set(found.ids.tolist()) == wanted, condition
            nearest = index.search(np.zeros(4, np.float32), 5, **condition).ids
            assert set(nearest[nearest >= 0].tolist()) <= wanted
            assert (nearest >= 0).sum() == min(5, len(wanted))
            telling += 0 < len(wanted) < len(index)
    assert telling > 100
