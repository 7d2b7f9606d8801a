import re
from importlib import import_module
from pathlib import Path

import hyperspin

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "python.md").read_text(encoding="utf-8")


def public_names():
    rows = re.findall(r"(?m)^\| `([\w.]+)` \| (.*?) \|", PAGE.partition("## Public names")[2])
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_public_names_are_spelled_as_they_are_today():
    assert {("hyperspin", name) for name in hyperspin.__all__} < public_names()
    for path, name in public_names():
        module = import_module(path)
        assert module.__name__ == path
        assert name in vars(module) or (module is hyperspin and hasattr(module, name))


def test_what_the_manual_imports_is_public():
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    lines = re.findall(r"(?m)^ *from ((?:hyperspin|cosim|fpga|optics_model)[\w.]*) import (.*)", pages)
    assert lines
    assert {(module, name) for module, names in lines for name in names.split(", ")} <= public_names()
