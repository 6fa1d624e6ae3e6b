"""Warnings and progress reach the right reader, whatever other threads are doing."""

import io
import re
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

import factorviews as fv
from factorviews.errors import diverted, warn
from factorviews.inputs import progress
from factorviews.numerics.threads import one_thread


def as_a_plugin(message):
    warnings.warn(message, fv.FactorViewsWarning, stacklevel=1)


def overlap(first, second, inside=lambda name: None, meanwhile=lambda: None):
    """Enter two contexts in two threads, and leave them in the order of entry."""
    entered, release = ({name: threading.Event() for name in "ab"} for _ in range(2))

    def work(name, context):
        with context:
            entered[name].set()
            assert release[name].wait(30)
            inside(name)

    with ThreadPoolExecutor(2) as pool:
        jobs = {}
        try:
            for name, context in zip("ab", (first, second), strict=True):
                jobs[name] = pool.submit(work, name, context)
                assert entered[name].wait(30)
            meanwhile()
        finally:
            for name, job in jobs.items():
                release[name].set()
                job.result()


@pytest.mark.parametrize("give", [warn, as_a_plugin])
def test_each_thread_hears_its_own_warnings_and_none_is_lost_afterwards(give):
    show, filters, a, b = warnings.showwarning, list(warnings.filters), [], []

    def bystander():  # The suite's filter, which makes them errors, still holds here.
        with pytest.raises(fv.FactorViewsWarning, match="mine"):
            give("mine")

    overlap(diverted(a.append), diverted(b.append), give, bystander)
    assert (a, b) == (["a"], ["b"])
    assert warnings.showwarning is show
    assert warnings.filters == filters
    bystander()


def test_other_warnings_pass_a_listener():
    heard = []
    with pytest.warns(DeprecationWarning, match="old"), diverted(heard.append):
        warnings.warn("old", DeprecationWarning, stacklevel=1)
    assert not heard


def test_overlapping_runs_give_blas_its_threads_back():
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        overlap(one_thread(), one_thread())
        assert threadpoolctl.threadpool_info() == before


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("stream", [Terminal, Notebook, io.StringIO])
def test_a_bar_shows_only_where_it_is_watched_and_counts_whole_numbers(stream, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    with progress.progress_bar(1234, " dates", None) as count:
        count(5)
    shown = sys.stderr.getvalue()
    assert ("0/1,234 dates" in shown) if stream is not io.StringIO else not shown
    assert not re.search(r"\d\.\d", shown)
