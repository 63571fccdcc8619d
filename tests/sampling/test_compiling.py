import numba
import pytest

from pvar.sampling.compiling import compile_notice


@pytest.mark.parametrize(
    ("module", "visible", "notices"),
    [("pvar.k", True, 1), ("pvar.k", False, 0), ("other", True, 0)],
)
def test_compiling_is_announced_once_and_only_when_it_happens(module, visible, notices, capsys):
    def double(x):
        return 2 * x

    double.__module__ = module
    kernel = numba.njit(double)
    for _ in range(2):
        with compile_notice(visible):
            assert kernel(1) == kernel(1.0) == 2
    assert capsys.readouterr().err.count("Compiling") == notices
