"""Conformance checks for your own components. Each is one line in a test.

```python
def test_my_filter():
    factorviews.testing.check_filter(MyFilter())
```

A check returns nothing, or raises `ConformanceError` with what is wrong and how to mend it. All
draws are seeded. Checks run on `example_outlook()` unless you pass an outlook of your own.
"""

from factorviews.testing.calibrators import check_calibrator
from factorviews.testing.costs import check_costs
from factorviews.testing.filters import check_filter
from factorviews.testing.models import check_drift, check_model
from factorviews.testing.policies import check_policy
from factorviews.testing.probes import ConformanceError, example_outlook
from factorviews.testing.views import check_view

__all__ = [
    "ConformanceError",
    "check_calibrator",
    "check_costs",
    "check_drift",
    "check_filter",
    "check_model",
    "check_policy",
    "check_view",
    "example_outlook",
]
