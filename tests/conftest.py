import getpass
import importlib.util
import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

import lazy_einsum as le
from lazy_einsum.run.loader import LOADER

# Not the user's own cache, but one that outlives the run and is shared by its workers.
os.environ["LAZY_EINSUM_CACHE"] = os.path.join(
    tempfile.gettempdir(), f"lazy-einsum-tests-{getpass.getuser()}"
)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=3000)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=25)


def pytest_configure(config):
    if not config.getoption("--hypothesis-profile"):
        settings.load_profile("seeded" if config.option.full else "quick")


@pytest.fixture(scope="session", autouse=True)
def compiled_loop():
    """Loaded first, so that no engine on "auto" starts a compiler or changes executor midway."""
    if importlib.util.find_spec("numba"):
        le.Engine(le.BayesianNetwork([]), backend="numba")
    else:
        LOADER.given_up = True  # Otherwise its one warning would fall in whichever test was busy.


@pytest.fixture(scope="session", params=["numpy", "numba"])
def backend(request):
    return request.param


@pytest.fixture
def saved(tmp_path):
    """Writes text to a file as it stands, and gives the path."""

    def saved(text, name="cases.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8", newline="")
        return tmp_path / name

    return saved
