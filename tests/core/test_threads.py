import os
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pvar.core.threads import share, single_thread, using


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_is_lifted_by_the_last_of_two_fits_that_overlap():
    first, second = single_thread(), single_thread()
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert (during, blas_threads()) == ({1}, {2})


def threads_of_tasks(count, together=1):
    """Share tasks that wait until so many run `together`, and return the thread of each."""
    barrier, seen = threading.Barrier(together, timeout=60), {}

    def task(number):
        barrier.wait()
        seen[number] = threading.get_ident()

    share(task, [(number,) for number in range(count)])
    assert sorted(seen) == list(range(count))
    return set(seen.values())


def test_tasks_use_the_cores_given_and_no_thread_outlives_them():
    before = threading.active_count()
    assert threads_of_tasks(6) == {threading.get_ident()}
    with threadpool_limits(2), using(3):
        assert (threading.active_count(), blas_threads()) == (before, {1})
        assert len(threads_of_tasks(6, together=3)) == 3
        with using(1):
            assert threads_of_tasks(6) == {threading.get_ident()}
    assert threading.active_count() == before


def test_an_error_in_a_helper_reaches_the_caller():
    barrier, caller = threading.Barrier(2, timeout=60), threading.get_ident()

    def task():
        barrier.wait()
        if threading.get_ident() != caller:
            raise MemoryError

    with using(2), pytest.raises(MemoryError):
        share(task, [(), ()])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_keeps_to_one_thread():
    with using(2):
        child = os.fork()
        if not child:
            alone = False
            try:
                threads_of_tasks(4)
                alone = threading.active_count() == 1
            finally:
                os._exit(not alone)
        assert os.waitpid(child, 0)[1] == 0
