"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import doctest
import importlib
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import matplotlib
import pytest

import streamtrack
from streamtrack.settings import preset_names

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(path):
    return path.read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            lines_before = "\n" * text.count(
                "\n", 0, block.start(2)
            )  # A traceback then names the page's line.
            exec(compile(lines_before + block[2], page, "exec"), namespace)


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in sorted((ROOT / "streamtrack").rglob("*.py"))
        if ">>> " in text_of(path)
    ],
)
def test_docstring_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", BLOCK.sub("", text_of(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_reference_names_everything_public():
    settings, columns = (
        [field.name for field in fields(kind)] for kind in (streamtrack.Settings, streamtrack.Estimates)
    )
    named = set(re.findall(r"`(\w+)", text_of(ROOT / "docs" / "python.md")))
    assert named >= {*streamtrack.__all__, *settings, *columns, *preset_names()}


def test_the_public_interface_loads_neither_qt_nor_portaudio():
    program = "import sys; from streamtrack import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "streamtrack.tracker" in loaded
    assert not {"PyQt6", "pyqtgraph", "sounddevice", "_sounddevice"} & set(loaded)


def test_nothing_tells_users_to_install_by_name():
    """The project is not on PyPI, where its name would find nothing, or somebody else's package."""
    by_name = re.compile(r"streamtrack\[\w[\w,]*\](?! @)|pip install\W+streamtrack(?![\w\[,\]]* @)")
    for path in [*PAGES, *(ROOT / "streamtrack").rglob("*.py"), *(ROOT / "apps").glob("*.py")]:
        assert not by_name.search(text_of(path)), path


@pytest.mark.parametrize("name", streamtrack.__all__)
def test_every_public_name_has_an_example(name):
    assert ">>> " in getattr(streamtrack, name).__doc__
