"""Runs each page's commands and examples, in order, in an empty folder.

`<!-- file: NAME -->` before a block saves it under that name; `<!-- not run: reason -->` skips it.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import eimix

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): (.*?) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


def steps(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        block for block in blocks if block[0] == "file" or (not block[0] and block[2] in ("bash", "python"))
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    namespace = {"__name__": "__main__"}
    for mark, file, language, text in steps(page):
        if mark:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, name(page), "exec"), namespace)
        else:
            done = subprocess.run(["bash", "-euc", text], capture_output=True, text=True, check=False)
            assert done.returncode == 0, f"{text}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_home_page_lists_every_page():
    home = ROOT / "docs" / "index.md"
    listed = re.findall(r"^- \[.+?\]\((.+?)\)", home.read_text(encoding="utf-8"), re.MULTILINE)
    assert {(home.parent / each).resolve() for each in listed} == {page.resolve() for page in PAGES} - {home}


def test_only_the_upgrade_page_speaks_of_earlier_releases():
    commits = [
        folder.name for folder in (ROOT / "tests" / "released").iterdir() if (folder / "stored").is_dir()
    ]
    mention = re.compile("|".join([r"(?:first|earlier|previous|last)\s+release", r"\b0\.1\.0\b", *commits]))
    assert commits
    assert [name(page) for page in PAGES if mention.search(page.read_text(encoding="utf-8"))] == [
        str(Path("docs/upgrading.md"))
    ]


def test_the_bibliography_has_every_work_that_a_plugin_cites():
    entries = (ROOT / "docs" / "bibliography.md").read_text(encoding="utf-8").split("\n- ")
    citations = "; ".join(filter(None, eimix.list_plugins().column("citation"))).split("; ")
    cited = re.findall(r"([A-Z]\w+).*?\b(18\d\d|19\d\d|20\d\d)\b(?!\.\d)", "\n".join(citations))
    assert len(set(cited)) > 10
    assert [
        work for work in cited if not any(re.match(r"{}\b.*\({}\)".format(*work), each) for each in entries)
    ] == []


def test_the_citation_file_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
