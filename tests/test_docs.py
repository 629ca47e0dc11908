import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from inla_lite_cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"^```python\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL):
        exec(compile(block, page.name, "exec"), names)
    (tmp_path / "datasets").symlink_to(ROOT / "datasets")
    for block in re.findall(r"^```sh\n(.*?)^```", text.replace("\\\n", ""), flags=re.MULTILINE | re.DOTALL):
        for command in re.findall(r"^inla-lite (.*)", block, flags=re.MULTILINE):
            assert main(shlex.split(command, comments=True)) == 0
    plt.close("all")
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    assert [link for link in links if not (page.parent / link).exists()] == []
