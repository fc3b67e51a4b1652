import pytest
from library_data import (
    area_table,
    table,
)


@pytest.fixture
def areas():
    """Twenty areas, of which A021 and A026 have no sample."""
    return area_table().iloc[10:30].reset_index(drop=True)


@pytest.fixture
def sample():
    return table("households")


@pytest.fixture
def census():
    return table("census")
