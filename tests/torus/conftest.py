"""Holds each case to expected.toml: any other refusal, skip or lower order is a failure."""

import tomllib
from pathlib import Path

import pytest
from torus.cases import Case
from torus.oracle.theory import Degenerate

import lce

EXPECTED = tomllib.loads(Path(__file__).with_name("expected.toml").read_text())


@pytest.fixture
def case(request, family, seed):
    return Case(family, seed, EXPECTED["orders"].get(request.node.name))


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    cause = EXPECTED["refusals"].get(pyfuncitem.name)
    if cause is None:
        try:
            return (yield)
        except pytest.skip.Exception as skipped:
            pytest.fail(f"skipped: {skipped}")
    with pytest.raises((lce.LceError, Degenerate)) as refusal:
        yield
    assert cause in f"{refusal.typename}: {refusal.value}"
    return True
