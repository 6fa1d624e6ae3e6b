import matplotlib
import pytest
import threadpoolctl

matplotlib.use("Agg")
pytest.register_assert_rewrite("tests.markets")

# They run pages or whole studies, start processes, or simulate many paths.
SLOW = ("backtesting", "docs", "intervals", "optimal", "relations", "report", "simulation", "study")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """Parallel test workers would otherwise fight over the cores."""
    with threadpoolctl.threadpool_limits(1):
        yield


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is not slow")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("--quick") and collection_path.name in SLOW) or None


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    first = {}
    for item in items:
        first.setdefault(item.nodeid.partition("[")[0], item)
    kept = set(first.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = first.values()
