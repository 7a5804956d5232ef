"""What a release offers to programs, as JSON. Run in a released checkout, it writes a folder of fixtures.

python -m tests.released.surface COMMIT

Those of the first release, d3ca60d, lie beside this file.
"""

import ast
import inspect
import json
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Unpack, get_args, get_origin

import typer

import copulamix
from app.cli.main import cli
from app.main import create_app
from models.settings import Settings

FOLDER = Path(__file__).parent


def arguments(value):
    """Such as ["a", "b=", "*c="]: = marks a default, and * what cannot be given by position."""
    try:
        parameters = inspect.signature(value.fget if isinstance(value, property) else value).parameters
    except (TypeError, ValueError):
        return []
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + "=" * (p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
        for p in parameters.values()
        if not p.name.startswith("_")
    ]


def keywords(method):
    """As `arguments`, with the fields of an unpacked TypedDict in place of **options."""
    listed = arguments(method)
    for parameter in inspect.signature(method).parameters.values() if inspect.isfunction(method) else ():
        if get_origin(parameter.annotation) is Unpack:
            listed.remove(f"*{parameter.name}=")
            listed += [f"*{name}=" for name in get_args(parameter.annotation)[0].__annotations__]
    return listed


def _defined(body, with_imports=False):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) or (isinstance(node, ast.AnnAssign) and node.value):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            bound = [n for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
            yield from (n.id for n in bound if isinstance(n.ctx, ast.Store))
        elif with_imports and isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        if isinstance(node, ast.ClassDef):
            methods = [member for member in node.body if isinstance(member, ast.FunctionDef)]
            yield from (f"{node.name}.{name}" for name in _defined(methods))


def resolve(path):
    module, _, name = path.partition(":")
    value = import_module(module)
    for part in name.split("."):
        value = getattr(value, part)
    return value


def names():
    found = {}
    for file in sorted(file for root in ("app", "worker", "models") for file in Path(root).rglob("*.py")):
        module = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
        for name in _defined(ast.parse(file.read_text()).body, with_imports=file.stem == "__init__"):
            if not name.startswith("_") and "._" not in name and not module.endswith("migrations.env"):
                value = resolve(f"{module}:{name}")
                is_ours = str(getattr(value, "__module__", "")).startswith(("app", "worker", "models"))
                found[f"{module}:{name}"] = arguments(value) if is_ours else []
    return found


def routes():
    """For each operation, the paths of its parameters and fields, with their types and choices."""
    with tempfile.TemporaryDirectory() as folder:
        document = create_app(Settings(data_dir=folder, workers=0)).openapi()

    def facts(path, schema):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        if "type" in schema:
            yield f"{path}: {schema['type']}"
        yield from (f"{path} = {choice}" for choice in schema.get("enum", []))
        yield from (f"{path}.{name} required" for name in schema.get("required", []))
        inner = [(path, branch) for branch in schema.get("anyOf", []) + schema.get("oneOf", [])]
        inner += [(f"{path}.{name}", field) for name, field in schema.get("properties", {}).items()]
        inner += [(f"{path}[]", schema.get(key)) for key in ("items", "additionalProperties")]
        for place, part in inner:
            yield from facts(place, part) if isinstance(part, dict) else ()

    def of_operation(operation):
        for parameter in operation.get("parameters", []):
            place = f"request {parameter['in']} {parameter['name']}"
            yield from [f"{place} required"] * parameter.get("required", False)
            yield from facts(place, parameter["schema"])
        answers = {status: body for status, body in operation["responses"].items() if status < "4"}
        for side, body in {"request": operation.get("requestBody", {}), **answers}.items():
            for media_type, content in body.get("content", {}).items():
                yield from facts(f"{side} {media_type} ", content.get("schema", {}))

    return {
        f"{method.upper()} {path}": sorted(set(of_operation(operation)))
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }


def client():
    """The client's classes and functions, and their methods and properties, inherited ones too."""
    found = {}
    for name in copulamix.__all__:
        value = getattr(copulamix, name)
        found[name] = keywords(value)
        for owner in getattr(value, "__mro__", ()):
            members = vars(owner) if owner.__module__.startswith("copulamix") else ()
            found |= {f"{name}.{m}": keywords(getattr(value, m)) for m in members if not m.startswith("_")}
    return found


def switches():
    """The flags of each command, and the settings."""
    commands = typer.main.get_command(cli).commands
    flags = {name: [flag for p in command.params for flag in p.opts] for name, command in commands.items()}
    return flags | {"settings": list(Settings.model_fields)}


def read(release, name):
    return json.loads((FOLDER / ("" if release == "d3ca60d" else release) / f"{name}.json").read_text())


def write(release, name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / release).mkdir(exist_ok=True)
    (FOLDER / release / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    for describe in (names, routes, client, switches):
        write(sys.argv[1], describe.__name__, describe())
