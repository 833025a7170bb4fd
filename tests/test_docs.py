"""Every example of the manual runs, in order, in a copy of the demo's folder."""

import re
import shlex
import shutil
import tomllib

import pytest

from mortdb.experience.study import SECTIONS, parse_study

from support import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.slow
def test_examples_and_links(page, demo, cli, tmp_path):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    names = {}
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if language == "sql":
            assert len(cli("sql", code).out.splitlines()) > 2, code
        elif language == "python":
            exec(code, names)
        elif language == "toml":
            parse_study(tomllib.loads(code))
            (tmp_path / re.match(r"# (\S+)", code)[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "mortdb":
                    cli(*arguments)
                else:
                    assert program == "make", line
                    assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()


def test_the_reference_is_current_and_the_study_file_has_every_key(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "reference")
    import generate

    for file, text in generate.pages().items():
        assert file.read_text(encoding="utf-8") == text, "run docs/reference/generate.py"
    shown = (generate.HERE / "study.md").read_text(encoding="utf-8")
    keys = {key for section in SECTIONS.values() for key in section}
    assert keys == set(re.findall(r"(?m)^(?:# )?(\w+) =", shown))


@pytest.mark.slow
def test_the_page_of_published_figures_is_current(monkeypatch):
    shared("data")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import published

    # The last digits of the harvesting figures vary between machines; another test bounds them.
    del published.SECTIONS["Harvesting"]
    assert published.PAGE.read_text(encoding="utf-8").startswith(published.page())
