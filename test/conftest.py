import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, a folder's tests stay on one worker, since they share costly fixtures."""
    for item in items:
        item.add_marker(
            pytest.mark.xdist_group(item.path.resolve().relative_to(ROOT / "test").parts[0])
        )


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep compiled steps out of the user's cache."""
    os.environ["SDDPC_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """Outside data, which is no part of the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the outside data is absent")
    return folder
