import pytest

from tests.study.files import FACTORS, RETURNS, STUDY, VIEWS


@pytest.fixture
def study(tmp_path):
    """Writes the study with some text replaced or added, and returns its path."""
    FACTORS.to_csv(tmp_path / "factors.csv")
    RETURNS.to_csv(tmp_path / "returns.csv")
    (tmp_path / "views.csv").write_text(VIEWS, "utf-8")

    def write(old="", new="", *, add=""):
        assert old in STUDY
        (tmp_path / "study.toml").write_text(STUDY.replace(old, new, 1) + add, "utf-8")
        return tmp_path / "study.toml"

    return write
