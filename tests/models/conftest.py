import numpy as np
import pytest
from library_data import table


@pytest.fixture
def areas():
    """The reference areas in millions, with six regencies that differ."""
    frame = table("areas")
    regency = np.arange(60) % 6
    y = frame.total / 1e6 + np.array([-0.2, 0.1, 0, 0.25, -0.1, 0.05])[regency]
    return frame.assign(regency=regency, y=y, psi=frame.var_total / 1e12)
