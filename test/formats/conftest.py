import pytest


@pytest.fixture
def file(tmp_path):
    """Writes a file of that name and text, and gives its path."""

    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write
