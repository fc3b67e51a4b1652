"""95% intervals that allow for the MSE being an estimate itself."""

import numpy as np
from scipy import special

from saelib.tables.checks import Floats

Z_95 = float(special.ndtri(0.975))
_FEWEST_DEGREES = 3  # Satterthwaite's count falls towards 0 with σ̂², where it stops being informative
# The t quantile is nearly linear in 1/df, so a table of it is accurate to 1e-5 and far faster than SciPy's inverse.
_INVERSE_DEGREES = np.linspace(1e-12, 1 / _FEWEST_DEGREES, 200)
_T_QUANTILES = special.stdtrit(1 / _INVERSE_DEGREES, 0.975)


def rate_interval(rate: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Clopper and Pearson's limits for a share, at an effective sample size (Korn and Graubard 1998)."""
    yes = np.clip(rate, 0, 1) * size
    no = np.clip(1 - rate, 0, 1) * size
    lower = special.betaincinv(np.maximum(yes, 1e-9), no + 1, 0.025)
    upper = special.betaincinv(yes + 1, np.maximum(no, 1e-9), 0.975)
    return np.where(yes < 1e-9, 0, lower), np.where(no < 1e-9, 1, upper)


def half_width(mse: Floats, mse_variance: Floats) -> Floats:
    """t·√MSE, with Satterthwaite's degrees of freedom 2·MSE²/Var(MSE)."""
    inverse_degrees = mse_variance / np.maximum(2 * mse**2, np.finfo(float).tiny)
    return np.interp(inverse_degrees, _INVERSE_DEGREES, _T_QUANTILES) * np.sqrt(mse)
