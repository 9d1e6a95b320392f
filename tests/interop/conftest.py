"""The end-to-end fixtures, and the real programs. One that cannot be installed skips its tests, with the reason."""

import sys
from pathlib import Path

import installs
import pytest
from cache import Unavailable

TESTS = Path(__file__).resolve().parents[1]
sys.path += [str(TESTS), str(TESTS / "end_to_end")]

from end_to_end.conftest import *  # noqa: E402, F403


def installed(install):
    try:
        return install()
    except Unavailable as reason:
        pytest.skip(f"cannot install {install.__name__}: {reason}")


@pytest.fixture(scope="session")
def home_assistant_python():
    return installed(installs.home_assistant)


@pytest.fixture(scope="session")
def node_red_command():
    return installed(installs.node_red)
