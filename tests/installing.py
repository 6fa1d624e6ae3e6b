"""Distributions as pip would leave them, in a folder for sys.path."""


def install(folder, distribution, plugins):
    """`plugins` maps entry points' names to modules."""
    info = folder / f"{distribution.replace('-', '_')}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1.0\n")
    lines = [f"{name} = {module}" for name, module in plugins.items()]
    (info / "entry_points.txt").write_text("\n".join(["[factorviews]", *lines]))
