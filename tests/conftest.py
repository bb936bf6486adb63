import tempfile

import harness
import pytest


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also what is slow, or needs other programs")


def pytest_ignore_collect(collection_path, config):
    needs_services = collection_path.name in ("test_spark.py", "test_page.py", "test_lakes.py")
    return (needs_services and not config.getoption("--all")) or None


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--all"):
        pytest.skip("is slow, and so needs --all")


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    """Results that are rescued go to TMPDIR, whose name must be short enough for MPI's sockets."""
    monkeypatch.chdir(tmp_path)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("TMPDIR", folder)
        yield
        harness.stop_all()
