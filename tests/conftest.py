import matplotlib
import pytest
import threadpoolctl

matplotlib.use("Agg")
pytest.register_assert_rewrite("tests.markets")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """Parallel test workers would otherwise fight over the cores."""
    with threadpoolctl.threadpool_limits(1):
        yield
