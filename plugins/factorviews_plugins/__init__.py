"""Views, drifts, filters and policies that go past the paper."""
