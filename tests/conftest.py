import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from paclitaxel_env.evaluation.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

if "PYTEST_XDIST_WORKER" in os.environ:  # the test processes already fill the cores
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def agent_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setenv("PACLITAXEL_CACHE", str(folder))
        yield folder


@pytest.fixture(scope="session")
def cli():
    """Runs `paclitaxel` in this process. A traceback fails the test."""
    return lambda *arguments: CliRunner().invoke(
        main, list(map(str, arguments)), catch_exceptions=False
    )
