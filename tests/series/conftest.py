import pytest

import pyjacobi as pj


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pj.read_series(path, **options)

    return read
