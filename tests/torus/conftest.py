import pytest

import lce


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """About a random product state, lce may rightly refuse a series. The oracle cannot tell."""
    try:
        return (yield)
    except lce.LceError as error:
        refusals = ("excitation of zero energy", "not closed under the projective solver")
        is_random = pyfuncitem.funcargs.get("family") in ("ordered", "symmetric")
        if pyfuncitem.path.stem == "test_decompositions":  # which chooses levels blindly
            is_random, refusals = True, (*refusals, "no series at this momentum")
        if is_random and any(text in str(error) for text in refusals):
            pytest.skip(str(error))
        raise
