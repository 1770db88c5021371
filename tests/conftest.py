import os
import shutil
from pathlib import Path

# Test workers fill the cores, so BLAS threads would only contend. NumPy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from filelock import FileLock
from hypothesis import settings
from typer.testing import CliRunner

from snowchain.cli import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SNOWCHAIN_TEST_DATA")
    if not folder:
        pytest.skip("SNOWCHAIN_TEST_DATA does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cli():
    """Run the command line in this process, and check its exit status."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def demo(cli, tmp_path_factory):
    """The folder that `snowchain demo` writes, made once for all test workers. Only read it."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "snowchain-demo"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "report.html").exists():
            assert "Warning" not in cli("demo", "--out", folder).stderr
    return folder


@pytest.fixture
def beside_demo(demo, tmp_path, monkeypatch):
    """A working folder with a copy of the demo in it, as a reader of the docs has."""
    shutil.copytree(demo, tmp_path / demo.name)
    monkeypatch.chdir(tmp_path)
    return tmp_path
