import matplotlib
import pytest
import threadpoolctl

matplotlib.use("Agg")
pytest.register_assert_rewrite("tests.markets")

# They run the pages, start processes, or simulate many histories.
SLOW = ("tests/docs", "tests/intervals", "tests/study/test_command.py")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """Parallel test workers would otherwise fight over the cores."""
    with threadpoolctl.threadpool_limits(1):
        yield


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is not slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    first = {}
    for item in items:
        if not item.nodeid.startswith(SLOW):
            first.setdefault(item.nodeid.partition("[")[0], item)
    kept = set(first.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = first.values()
