import gc
import os

# Tests run in parallel, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
import pytest

import pvar

# The compilers make millions of lasting objects, which frequent collections would only rescan.
gc.set_threshold(100_000)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """Mark as slow all cases of a test with `slow_cases`, but for its first quick one."""
    begun = set()
    for item in items:
        if item.get_closest_marker("slow_cases") and not item.get_closest_marker("slow"):
            if item.function in begun:
                item.add_marker(pytest.mark.slow)
            begun.add(item.function)


@pytest.fixture(scope="session")
def us_data():
    return pvar.datasets.us_macro()[["gdp", "inflation", "rate"]]


@pytest.fixture(scope="session")
def factor_fit(us_data):
    from tests.support.fitting import quick_fit

    model = pvar.VAR(2, pvar.DirichletLaplace(0.5), pvar.FactorSV(2))
    return quick_fit(model, us_data[:-4], draws=200, tune=200, chains=2)
