"""A program written against a release keeps working."""

import json
import re
import subprocess
import sys

import pytest

from models.compatibility import MOVED_MODULES
from tests.released import surface

NAMES, ROUTES = (json.loads((surface.FOLDER / f"{name}.json").read_text()) for name in ("names", "routes"))


def takes_every_call(old, new):
    old_places, new_places = ([a.rstrip("=") for a in listed if a[0] != "*"] for listed in (old, new))
    was, now = ({a.strip("*="): a.endswith("=") for a in listed} for listed in (old, new))
    return (
        new_places[: len(old_places)] == old_places
        and was.keys() <= now.keys()
        and all(has_default or was.get(name) is False for name, has_default in now.items())
    )


@pytest.mark.parametrize("new", [["a"], ["b=", "a"], ["a", "b"], ["a", "*b="], ["a", "b=", "c"]])
def test_a_lost_moved_or_newly_needed_argument_is_noticed(new):
    assert not takes_every_call(["a", "b="], new)


def test_every_released_name_keeps_its_path_and_its_arguments():
    found = {path: surface.arguments(surface.resolve(path)) for path in NAMES}
    assert [path for path, old in NAMES.items() if old and not takes_every_call(old, found[path])] == []


def test_an_old_path_is_the_new_module_itself_even_as_the_first_import():
    check = "".join(f"import {old} as a, {new} as b; assert a is b\n" for old, new in MOVED_MODULES.items())
    subprocess.run([sys.executable, "-c", check], check=True, cwd=surface.FOLDER.parents[1])


def test_every_released_route_keeps_its_parameters_and_fields_and_demands_no_more():
    routes = surface.routes()
    for route, old in ROUTES.items():
        demands = {fact for fact in {*old, *routes[route]} if re.fullmatch("request .* required", fact)}
        assert set(old) - demands - set(routes[route]) == set(), route
        # A field may be required inside an object that is new itself.
        objects = {fact.removesuffix(": object") for fact in old}
        added = demands - set(old)
        assert [f for f in added if "." not in f or f.rpartition(".")[0] in objects] == [], route
