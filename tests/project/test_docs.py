"""The examples in docstrings and in the manual run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import qishdr

ROOT = Path(__file__).resolve().parents[2]
MANUAL = {page: page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
#: The tutorial has a test of its own.
PAGES = [page for page, text in MANUAL.items() if "```python" in text and page.stem != "tutorial"]


def test_docstring_examples():
    names = ["qishdr", *(m.name for m in pkgutil.walk_packages(qishdr.__path__, "qishdr."))]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    usual = {"np": np, **{name: getattr(qishdr, name) for name in qishdr.__all__}}
    found = (doctest.DocTestFinder().find(module, extraglobs=usual) for module in modules)
    results = [doctest.DocTestRunner().run(one) for some in found for one in some if one.examples]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), names)
    assert np.isfinite(names["hdr"].flux if "hdr" in names else names["flux"]).all()


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", MANUAL[page].lower())
        return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}

    for page, text in MANUAL.items():
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                name,
                anchor,
            )
        assert page.parent == ROOT or f"(docs/{page.name})" in MANUAL[ROOT / "README.md"]
