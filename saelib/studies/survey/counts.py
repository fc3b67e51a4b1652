"""A response that is a count, out of so many or against an expected number. Its variance follows from that."""

import numpy as np
import pandas as pd
from scipy import special

from saelib.models.results import Result, estimates_table
from saelib.studies.keys.settings import Settings
from saelib.studies.survey.means import UsableVariances
from saelib.tables.column_names import variance_column


def with_variances(reported: pd.DataFrame, settings: Settings) -> tuple[UsableVariances, Result]:
    """For Poisson counts: the table per unit of the base, and the same with Garwood's (1936) exact intervals.

    The table's variances are those at the overall rate, so that a zero does not pass for exact in a cross-validation.
    """
    name = settings.response[0]
    y = reported[name].to_numpy(dtype=float)
    sampled = ~np.isnan(y)
    exposure = reported[settings.per].to_numpy(dtype=float) / (settings.design_effect or 1)
    events = y * exposure
    overall = events[sampled].sum() / exposure[sampled].sum()
    table = reported.assign(**{variance_column(name): np.where(sampled, overall / exposure, np.nan)})
    codes = pd.Index(reported[settings.area], name="area")
    lower = np.where(events == 0, 0, special.gammaincinv(events, 0.025)) / exposure
    upper = special.gammaincinv(events + 1, 0.975) / exposure
    direct = estimates_table(codes, y, np.where(y > 0, y / exposure, np.nan), (lower, upper), sampled)
    return UsableVariances(table, pd.DataFrame({name: False}, codes), []), Result("Direct estimates", direct, ())
