"""Ends a run of the benchmarks with every ratio beside its target."""

import pytest

from tests.benchmarks.summary import summary

_found = {}


@pytest.fixture(autouse=True)
def _keep_figures(request, benchmark):
    if benchmark.disabled:
        pytest.skip("these tests only measure, and benchmarks are disabled")
    yield
    if benchmark.extra_info:
        _found[request.node.name] = dict(benchmark.extra_info)


def pytest_unconfigure(config):
    """This comes after pytest-benchmark's own long tables."""
    if _found:
        print(f"\n{summary(_found)}")
