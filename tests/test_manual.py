import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"-?\d[\d.]*(?:e-?\d+)?")


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
@pytest.mark.parametrize("name", ["README.md", "docs/scenario.md"])
def test_a_walk_through_prints_what_it_shows(server, name):
    page = (ROOT / name).read_text()
    commands, shown = (
        "".join(re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL)) for kind in ("sh", "text")
    )
    printed = subprocess.run(
        ["bash", "-e", "-c", commands.replace("http://127.0.0.1:8000", server.url)],
        cwd=ROOT,
        env=os.environ | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert NUMBER.search(shown)
    assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split()
    expected = list(map(float, NUMBER.findall(shown)))
    assert list(map(float, NUMBER.findall(printed))) == pytest.approx(expected, rel=0.02, abs=1e-7)


def test_every_link_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
