"""The columns that stand beside a response y in a table of direct estimates, such as `Direct.table`."""


def variance_column(response: str) -> str:
    return f"var_{response}"


def covariance_column(first: str, second: str) -> str:
    return f"cov_{first}_{second}"


def size_column(response: str) -> str:
    """The number of sampled households that answered."""
    return f"n_{response}"


def effective_size_column(response: str) -> str:
    """The number of independent households that the sample is worth."""
    return f"effective_{response}"
