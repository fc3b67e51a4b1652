"""A response that is a total. It is modelled per unit of another column, and published as a total."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.studies.keys.settings import Settings
from saelib.studies.papers import POISSON
from saelib.tables.codes import reindex_by_code
from saelib.tables.column_names import variance_column

ROUNDING_OF_A_VARIANCE = 0.05  # of a count whose standard error was printed to one decimal
_AMOUNTS = ("estimate", "lower", "upper", "direct", "official", "median_area")


def per_unit(reported: pd.DataFrame, base: pd.Series, settings: Settings) -> pd.DataFrame:
    """The estimates, variances and covariances of `reported_table`, over the column that `per` names."""
    second_moments = [name for name in reported if name.startswith(("var_", "cov_")) and name not in settings.response]
    divided = {name: reported[name] / base.to_numpy() for name in settings.response}
    return reported.assign(**divided, **{name: reported[name] / base.to_numpy() ** 2 for name in second_moments})


def with_variance_of_counts(reported: pd.DataFrame, base: pd.Series, settings: Settings) -> pd.DataFrame:
    """Binomial if the counts can be out of their base, and otherwise Poisson."""
    name = settings.response[0]
    count = reported[name]
    if (wrong := (count < 0) | (count % 1 > 0)).any():
        raise SaeError(
            "'{name}' is no count, since it is {value} in {codes:3}. Name its variance, std_error, rse or margin.",
            name=name,
            value=count[wrong].iloc[0],
            codes=reported[settings.area][wrong],
        )
    given = reported.get(variance_column(name), count)
    if not np.allclose(given[count > 0].fillna(count), count[count > 0], rtol=ROUNDING_OF_A_VARIANCE):
        raise SaeError("transform: a Poisson count's variance is the count, unlike the study's. Remove transform.")
    share = count / base.to_numpy()
    is_binomial = settings.transform != POISSON and share.max() <= 1
    return reported.assign(**{variance_column(name): count * (1 - share) if is_binomial else count})


def require_shares(reported: pd.DataFrame, settings: Settings) -> None:
    name = settings.response[0]
    if (reported[name] > 1).any():
        raise SaeError(
            "per: '{name}' is larger than '{per}', so it is no rate. Use chapter: jambi.", name=name, per=settings.per
        )


def with_targets_per_unit(areas: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, Settings]:
    """An official total becomes a mean for `saelib.benchmark`, in a column of its own."""
    asked = settings.benchmark
    if not settings.per or asked is None:
        return areas, settings
    base = areas[settings.per].groupby(areas[asked.by]).transform("sum") if asked.by else areas[settings.per].sum()
    targets = {
        f"official {name} per {settings.per}": (areas[target] if isinstance(target, str) else target) / base
        for name, target in zip(settings.response, asked.target, strict=True)
    }
    return areas.assign(**targets), replace(settings, benchmark=asked._replace(target=tuple(targets)))


def scaled(table: pd.DataFrame, by: pd.Series | float) -> pd.DataFrame:
    """A table of estimates, with each row multiplied by a number that is known exactly."""
    factor = reindex_by_code(by, table.index) if isinstance(by, pd.Series) else by
    amounts = {name: table[name] * factor for name in _AMOUNTS if name in table}
    return table.assign(**amounts, **({"mse": table.mse * factor**2} if "mse" in table else {}))
