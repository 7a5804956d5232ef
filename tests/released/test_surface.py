"""A program written against a release keeps working."""

import re
import subprocess
import sys

import pytest

from models.compatibility import MOVED_MODULES
from tests.released import surface

# The first release offered every public name. From d0380b3 on, the manual lists those offered.
OFFERED = re.compile(
    r"(models\.copula\.(fitting:fit|data\.table:table_of|model:Model|queries\.answers:Answers|errors:InputError)"
    r"|app\.tables:read_table|app\.main:create_app|models\.settings:Settings)(\..*)?"
)
SECOND_NAMES = surface.read("d0380b3", "names")
NAMES = {
    "d3ca60d": surface.read("d3ca60d", "names"),
    "d0380b3": {path: old for path, old in SECOND_NAMES.items() if OFFERED.fullmatch(path)},
}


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


def broken(released, found):
    return [name for name, old in released.items() if old and not takes_every_call(old, found[name])]


def is_importable(path):
    try:
        surface.resolve(path)
    except (ImportError, AttributeError):
        return False
    return True


@pytest.mark.parametrize("release", NAMES)
def test_every_offered_name_keeps_its_path_and_its_arguments(release):
    found = {path: surface.arguments(surface.resolve(path)) for path in NAMES[release]}
    assert broken(NAMES[release], found) == []


def test_every_other_name_in_a_module_keeps_its_path():
    in_modules = [path for path in SECOND_NAMES if re.fullmatch(r"(?!models.compatibility).*:\w+", path)]
    assert [path for path in in_modules if not is_importable(path)] == []


def test_the_client_keeps_its_classes_methods_and_keywords():
    released, found = surface.read("d0380b3", "client"), surface.client()
    assert released.keys() - found.keys() == set()
    assert broken(released, found) == []


def test_every_flag_and_setting_is_kept():
    found = surface.switches()
    for owner, old in surface.read("d0380b3", "switches").items():
        assert set(old) - set(found[owner]) == set(), owner


def test_an_old_path_is_the_new_module_itself_even_as_the_first_import():
    check = "".join(f"import {old} as a, {new} as b; assert a is b\n" for old, new in MOVED_MODULES.items())
    subprocess.run([sys.executable, "-c", check], check=True, cwd=surface.FOLDER.parents[1])


@pytest.mark.parametrize("release", NAMES)
def test_every_released_route_keeps_its_parameters_and_fields_and_demands_no_more(release):
    routes = surface.routes()
    for route, old in surface.read(release, "routes").items():
        demands = {fact for fact in {*old, *routes[route]} if re.fullmatch("request .* required", fact)}
        assert set(old) - demands - set(routes[route]) == set(), route
        # A field may be required inside an object that is new itself.
        objects = {fact.removesuffix(": object") for fact in old}
        added = demands - set(old)
        assert [f for f in added if "." not in f or f.rpartition(".")[0] in objects] == [], route
