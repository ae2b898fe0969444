import pytest

from schedtest_gym.records import read_records


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a CSV file, whose durations are in column t unless said otherwise."""

    def read(content, **options):
        path = tmp_path / "jobs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_records(path, **({} if "start" in options else {"time": "t"}) | options)

    return read


@pytest.fixture
def times(read):
    """The distinct durations in a CSV file."""
    return lambda content, **options: list(read(content, **options).to_instance(2, 1).times)
