import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path):
    """A folder with the study and stores of release 0.1.0, as write_stores.py describes them."""
    with tarfile.open(Path(__file__).with_name("stores-0.1.0.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    return tmp_path
