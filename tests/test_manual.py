import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import copulamix

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"-?\d[\d.]*(?:e-?\d+)?")


def blocks(page, kind):
    return "".join(re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL))


def assert_shows(page, printed):
    shown = blocks(page, "text")
    assert NUMBER.search(shown)
    assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split()
    expected = list(map(float, NUMBER.findall(shown)))
    assert list(map(float, NUMBER.findall(printed))) == pytest.approx(expected, rel=0.02, abs=1e-7)


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_readme_prints_what_it_shows(server):
    page = (ROOT / "README.md").read_text()
    printed = subprocess.run(
        ["bash", "-e", "-c", blocks(page, "sh").replace("http://127.0.0.1:8000", server.url)],
        cwd=ROOT,
        env=os.environ | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert_shows(page, printed)


@pytest.mark.filterwarnings("ignore::copulamix.CopulamixWarning")
@pytest.mark.parametrize("name", ["market-risk.md", "insurance.md", "floods.md"])
@pytest.mark.slow
def test_a_guide_prints_and_draws_what_it_shows(server, name, tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / name).read_text()
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    with copulamix.Client(server.url) as service:
        # One server for all the pages is quicker than one for each.
        monkeypatch.setattr(copulamix, "local", lambda: service)
        exec(blocks(page, "python"), {})
    assert_shows(page, capsys.readouterr().out)
    (picture,) = tmp_path.glob("*.png")
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert f"](guides/{picture.name})" in page


def test_every_link_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
