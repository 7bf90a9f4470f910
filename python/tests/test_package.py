"""The package as a whole: its imports, and what `help` shows first."""

import ast
import doctest
import graphlib
import pydoc
import re
from collections.abc import Iterator
from pathlib import Path

import pytest

import permidx

PACKAGE = Path(permidx.__file__).parent
MODULES = {path.stem: path for path in [*PACKAGE.glob("*.py"), *PACKAGE.glob("*.pyi")]}


def imported_names(source: str) -> Iterator[str]:
    """The dotted name of every import, including imports in functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = filter(None, ["permidx" if node.level else None, node.module])
            prefix = ".".join(parent)
            yield from (f"{prefix}.{alias.name}" for alias in node.names)


def imported_modules(path: Path) -> set[str]:
    """The package's modules that a file imports. Any other name comes from `__init__`."""
    names = (f"{name}.".split(".") for name in imported_names(path.read_text("utf-8")))
    return {
        module if module in MODULES else "__init__"
        for package, module, *_ in names
        if package == "permidx"
    }


def test_no_modules_import_each_other_in_a_circle() -> None:
    imports = {name: imported_modules(path) for name, path in MODULES.items()}
    # A circle raises `CycleError`, which lists the modules in it.
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("_native") < order.index("_index") < order.index("__init__")


def test_help_starts_with_build_and_open() -> None:
    first_screen = pydoc.plain(pydoc.render_doc(permidx)).splitlines()[:24]
    calls = re.findall(r">>> .*permidx\.(\w+)\(", "\n".join(first_screen))
    assert calls[:2] == ["build", "open"]


def test_the_examples_in_help_run(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(permidx, globs={"permidx": permidx})
    assert failed == 0
    assert attempted > 3
