import pytest


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    """Let files have the short names that messages are checked against."""
    monkeypatch.chdir(tmp_path)
