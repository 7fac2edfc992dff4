import pytest

from instruments import RELAXATION
from memkern.io.columns import read_columns


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, layouts=RELAXATION, columns=None, name="data.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_columns(path, layouts, columns, settings)

    return write_and_read
