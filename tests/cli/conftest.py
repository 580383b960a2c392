import pytest

pytest.importorskip("pandas")

from trendmf._cli.options import ReadOptions
from trendmf._cli.reading import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read them with the given flags."""

    def read(content, say=lambda note: None, **options):
        path = tmp_path / "input.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options), say)

    return read
