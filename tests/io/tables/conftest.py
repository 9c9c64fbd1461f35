import pytest

from jaxhankel.io import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def written(tmp_path):
    def written(table, *signals, errors=None):
        table.write(tmp_path / "out.csv", dict(zip(table.signals, signals, strict=True)), errors)
        return (tmp_path / "out.csv").read_bytes()

    return written
