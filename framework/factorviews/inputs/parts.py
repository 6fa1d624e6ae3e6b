"""Settings that are objects."""

from factorviews.inputs.settings import Settings


class Part(Settings):
    """An object that components take as a setting, such as a `Bond`. It has nothing to write.

    Registered under `register_parts`, it can be built by name and saved, as components are.
    """
