"""Rates made ready for the tools of Fay-Herriot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.core.rates import Counts, as_normal
from saelib.models.variances.effective_sizes import Rates, read_rates, read_sizes
from saelib.tables.checks import Columns, Floats
from saelib.tables.formulas import split_formula

VARIANCE = "(variance on the modelled scale)"


def counts_of(rates: Rates, sizes: Floats) -> Counts:
    return Counts(np.nan_to_num(rates.share * sizes), np.nan_to_num(sizes))


def with_response(table: Columns, formula: str, y: Floats, psi: Floats) -> Columns:
    """The table with y in place of the formula's response, and ψ in the column `VARIANCE`."""
    new = pd.DataFrame({split_formula(formula)[0]: y, VARIANCE: psi}, table.frame.index)
    frame = pd.concat([table.frame.drop(columns=new.columns, errors="ignore"), new], axis=1)
    return replace(table, frame=frame)


def normal_response(
    formula: str, table: Columns, variance: str | None, effective: str | None, percent: bool | None, transform: object
) -> tuple[Columns, str]:
    """A table and its column of variances: as they are, or for a rate, with normal observations of its logit."""
    if variance is not None and effective is None:
        return table, variance
    if effective is None or variance is not None or transform is not None:
        raise SaeError("Give variance; or for a rate, its effective sample sizes as effective, with no transform.")
    rates = read_rates(table, split_formula(formula)[0], percent)
    areas = as_normal(counts_of(rates, read_sizes(table, effective, rates)))
    return with_response(table, formula, areas.y, areas.psi), VARIANCE
