"""The mark of the tests that need R."""

import pytest

from simstudy.errors import InputError
from simstudy.usercode.r.installation import find_rscript


def has_r():
    try:
        return bool(find_rscript())
    except InputError:
        return False


needs_r = pytest.mark.skipif(not has_r(), reason="R is not installed")
