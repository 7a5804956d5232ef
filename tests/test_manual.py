"""The manual's examples print what its pages show, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import copulamix
from models.settings import Settings

ROOT = Path(__file__).parents[1]
README, PAGES = ROOT / "README.md", sorted(ROOT.glob("docs/*/*.md"))
GUIDES, REFERENCE = ([page for page in PAGES if page.parent.name == part] for part in ("guides", "reference"))
NUMBER = re.compile(r"-?\d[\d.]*(?:e-?\d+)?")

needs_a_shell = pytest.mark.skipif(
    not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq"
)


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page, language):
    """The page's code in that language, and the text that it shows after that code."""
    found = re.findall(rf"```{language}\n(.*?)```(?:\n\n```text\n(.*?)```)?", page.read_text(), re.DOTALL)
    return "".join(code for code, _ in found), "".join(shown for _, shown in found)


def assert_shows(shown, printed):
    assert shown
    assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split()
    expected = list(map(float, NUMBER.findall(shown)))
    assert list(map(float, NUMBER.findall(printed))) == pytest.approx(expected, rel=0.02, abs=1e-7)


@pytest.fixture
def folder(tmp_path):
    """It has the files that the examples read, and takes those that they write."""
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    return tmp_path


def printed_by(script, server, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script.replace("http://127.0.0.1:8000", server.url)],
        cwd=folder,
        env=os.environ | {"no_proxy": "127.0.0.1", "PATH": path},
        capture_output=True,
        text=True,
        check=True,
    ).stdout


@needs_a_shell
def test_the_readme_prints_what_it_shows(server, folder):
    script, shown = examples(README, "sh")
    assert_shows(shown, printed_by(script, server, folder))


@pytest.mark.slow
@needs_a_shell
@pytest.mark.parametrize("page", [page for page in REFERENCE if page.name != "python.md"], ids=name_of)
def test_a_reference_page_opens_with_a_request_and_its_answer(server, folder, page):
    script, shown = examples(page, "sh")
    assert script in page.read_text().partition("\n## ")[0]
    after_the_readme = f"{{\n{examples(README, 'sh')[0]}}} > /dev/null\n{script}"
    assert_shows(shown, printed_by(after_the_readme, server, folder))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::copulamix.CopulamixWarning")
@pytest.mark.parametrize("page", [README, ROOT / "docs/reference/python.md", *GUIDES], ids=name_of)
def test_a_pages_python_prints_and_draws_what_it_shows(server, folder, page, monkeypatch, capsys):
    code, shown = examples(page, "python")
    monkeypatch.chdir(folder)
    if page != README:
        # One server for all the pages is quicker than one for each.
        monkeypatch.setattr(copulamix, "local", lambda: copulamix.Client(server.url))
    exec(code, {})
    assert_shows(shown, capsys.readouterr().out)
    for picture in folder.glob("*.png"):
        assert picture.read_bytes().startswith(b"\x89PNG")
        assert f"]({picture.name})" in page.read_text()


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{name_of(page)}: {target.name}#{anchor}"
        for page in (README, *PAGES)
        for target, anchor in links_of(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES) - {target for target, _ in links_of(README)} == set()


def test_every_setting_is_documented():
    page = (ROOT / "docs/operations/settings.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in page] == []
