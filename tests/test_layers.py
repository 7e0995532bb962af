"""No import runs upwards through the layers that docs/architecture.md lists."""

import ast
import re
from collections import Counter

from helpers import ROOT

PACKAGE = ROOT / "lce"
# They serve all layers, and are in order too.
SERVICES = ["version", "errors", "commands"]


def ranks():
    page = (ROOT / "docs/architecture.md").read_text()
    table = page.partition("| layer | job |")[2].partition("\n\n")[0]
    layers = re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)
    return {name: rank for rank, name in enumerate(SERVICES + layers)}


def imported(path):
    """The parts of lce that a file imports, within functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for package, *inside in (name.split(".") for name in names):
            if package == "lce":
                yield inside[0] if inside else "__init__"


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_every_part_has_a_rank():
    assert set(map(part_of, PACKAGE.rglob("*.py"))) == {*ranks(), "__init__", "__main__"}


def test_no_import_runs_upwards():
    rank = ranks()
    # What `lce` itself exports is the api, which only the command line may use.
    public, last = rank["api"] + 0.5, len(rank)
    rank |= {"__main__": last}
    upwards = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        for name in imported(path)
        if rank.get(name, public) > rank.get(part_of(path), public)
    ]
    assert upwards == []


def test_each_module_says_what_it_is_for():
    silent = [x for x in PACKAGE.rglob("*.py") if not ast.get_docstring(ast.parse(x.read_text()))]
    assert silent == []


def test_no_two_modules_or_classes_share_a_name():
    paths = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    nodes = (node for path in paths for node in ast.parse(path.read_text()).body)
    classes = [x.name for x in nodes if isinstance(x, ast.ClassDef) and x.name[0] != "_"]
    names = Counter([*classes, *(path.stem for path in paths)])
    assert [name for name, count in names.items() if count > 1] == []
