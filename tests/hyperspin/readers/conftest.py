import pytest

from hyperspin import load


@pytest.fixture
def read(tmp_path):
    """Load text or bytes from a file of the given name."""

    def read(content, name="problem.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return read
