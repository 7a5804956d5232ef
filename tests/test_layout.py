"""The tree stays one that a newcomer can read."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = sorted(file for top in ("app", "worker", "models", "client") for file in (ROOT / top).rglob("*.py"))


def module_of(file):
    return (
        ".".join(file.relative_to(ROOT).with_suffix("").parts)
        .removeprefix("client.")
        .removesuffix(".__init__")
    )


def names_used(tree):
    """The module and name of all that it imports, and of each attribute of an imported module."""
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    imported = {
        alias.asname or alias.name: (node.module, alias.name) for node in imports for alias in node.names
    }
    yield from imported.values()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in imported:
            yield ".".join(imported[node.value.id]), node.attr


def test_no_folder_has_more_than_20_modules():
    files = [*SOURCE, *(ROOT / "benchmarks").rglob("*.py")]
    sizes = Counter(file.parent for file in files if not file.stem.startswith("__"))
    assert [folder for folder, size in sizes.items() if size > 20] == []


def test_what_another_folder_calls_has_a_docstring():
    trees = {file: ast.parse(file.read_text()) for file in SOURCE}
    bare = {
        (module_of(file), node.name): file.parent
        for file, tree in trees.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
        and not ast.get_docstring(node)
    }
    called = {
        name
        for file, tree in trees.items()
        for name in names_used(tree)
        if bare.get(name, file.parent) != file.parent
    }
    assert sorted(called) == []
