"""help() explains every public name, and results have types."""

import inspect
import re

import pytest

import lce
from lce.requests.options import Options

PUBLIC = [name for name in lce.__all__ if name != "__version__"]
FUNCTIONS = [name for name in PUBLIC if inspect.isfunction(getattr(lce, name))]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Model", "FiniteCluster"])
def test_every_argument_is_explained(name):
    target = getattr(lce, name)
    arguments = set(inspect.signature(target.__init__ if name[0].isupper() else target).parameters)
    if "options" in arguments:
        arguments |= set(Options.__annotations__)
    entries = re.findall(r"^(\S.*)\n    \S", inspect.getdoc(target), re.MULTILINE)
    assert arguments - {"self", "options"} <= set(re.findall(r"\w+", " ".join(entries)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_result_is_explained_and_typed(name):
    function = getattr(lce, name)
    assert re.search(r"Returns\n-+\n\S.*\n    \S", inspect.getdoc(function))
    # What a file holds shows only when it is read.
    assert "Any" not in str(function.__annotations__["return"]) or name == "load_result"


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in FUNCTIONS])
def test_classes_and_their_members_are_explained(name):
    target = getattr(lce, name)
    own = [] if issubclass(target, Exception) else inspect.getmembers(target)
    members = [x for key, x in own if key[0] != "_" and (callable(x) or isinstance(x, property))]
    assert all(map(inspect.getdoc, [target, *members]))
