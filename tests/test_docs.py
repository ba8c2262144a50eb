"""Every Python example in the manual runs, every link leads somewhere, and no name is left out."""

import re
import shutil
from pathlib import Path

import pytest

import sparsessn

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
# test_tutorial.py runs that page at a small size.
AS_WRITTEN = [name for name in PAGES if name != "tutorial.md"]


def text(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def run(name, with_torch):
    namespace = {"__name__": "example"}
    for number, example in enumerate(examples(PAGES[name]), 1):
        if ("import torch" in example) == with_torch:
            exec(compile(example, f"{name}, example {number}", "exec"), namespace)


@pytest.mark.parametrize("name", [name for name in AS_WRITTEN if examples(PAGES[name])])
def test_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    run(name, with_torch=False)


@pytest.mark.parametrize("name", [name for name in PAGES if "import torch" in text(PAGES[name])])
def test_examples_with_pytorch_run(name):
    pytest.importorskip("torch")
    pytest.importorskip("cvxpylayers")
    run(name, with_torch=True)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    page = PAGES[name]
    for file, anchor in re.findall(r"\]\(([\w./-]+\.md|)(?:#([\w-]+))?\)", text(page)):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
        anchors = {re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings}
        assert not anchor or anchor in anchors, f"{file}#{anchor}"


def test_the_reference_lists_every_public_name():
    reference = text(PAGES["reference.md"])
    assert [name for name in sparsessn.__all__ if f"`{name}`" not in reference] == []
