"""ArviZ, imported so that any number of processes can do it at once. Import it from here.

On import, ArviZ notes the day in the user's cache folder, through one fixed temporary name. Two
jobs that start together can take that file from each other, and a read-only home stops them all.
"""

import tempfile
import warnings
from unittest import mock

import platformdirs

__all__ = ["arviz"]

with (
    tempfile.TemporaryDirectory() as _private,
    mock.patch.object(platformdirs, "user_cache_dir", return_value=_private),
    warnings.catch_warnings(action="ignore", category=FutureWarning),
):
    import arviz
