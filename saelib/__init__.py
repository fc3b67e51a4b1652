"""Small area estimation: direct, Fay-Herriot, unit-level and Bayesian estimators with honest uncertainty.

The public interface is what is listed here, and in `saelib.simulate`, `saelib.show` and `saelib.studies`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from saelib._version import __version__

if TYPE_CHECKING:
    from saelib import simulate
    from saelib.messages.errors import SaeError, SaeWarning
    from saelib.models.benchmarking import benchmark
    from saelib.models.choosing.clustering import Clusters, cluster_areas
    from saelib.models.choosing.covariate_check import compare_covariates
    from saelib.models.choosing.cross_validation import CrossValidation, cross_validate
    from saelib.models.choosing.diagnostics import (
        HypothesisTest,
        anderson_darling,
        brown_test,
        correlations,
        kmo,
        kolmogorov_smirnov,
        vif,
    )
    from saelib.models.choosing.selection import Selection, select_variables
    from saelib.models.direct import Direct, direct
    from saelib.models.ebp import UnitModel, ebp
    from saelib.models.fay_herriot import fay_herriot
    from saelib.models.hierarchical_bayes import Posterior, hierarchical_bayes
    from saelib.models.multivariate_fay_herriot import multivariate_fay_herriot
    from saelib.models.rao_yu import panel_fay_herriot, panel_rate_model
    from saelib.models.rao_yu_results import PanelModel
    from saelib.models.rate_model import rate_model
    from saelib.models.results import Model, RateModel, Result
    from saelib.models.robust_fay_herriot import RobustModel
    from saelib.models.spatial_fay_herriot import morans_i, spatial_fay_herriot
    from saelib.models.unit_eblup import unit_eblup
    from saelib.models.variances.effective_sizes import effective_sizes
    from saelib.models.variances.pooling import pool_variances
    from saelib.models.variances.smoothing import smooth_variances
    from saelib.tables.boundary_files import read_boundaries
    from saelib.tables.formulas import formula
    from saelib.tables.reading import read_table


# The same again, for `__getattr__`: a name is imported when it is first used, so a call loads only what it needs.
_HOMES = {
    "messages.errors": ["SaeError", "SaeWarning"],
    "models.benchmarking": ["benchmark"],
    "models.choosing.clustering": ["Clusters", "cluster_areas"],
    "models.choosing.covariate_check": ["compare_covariates"],
    "models.choosing.cross_validation": ["CrossValidation", "cross_validate"],
    "models.choosing.diagnostics": [
        "HypothesisTest",
        "anderson_darling",
        "brown_test",
        "correlations",
        "kmo",
        "kolmogorov_smirnov",
        "vif",
    ],
    "models.direct": ["Direct", "direct"],
    "models.ebp": ["UnitModel", "ebp"],
    "models.variances.effective_sizes": ["effective_sizes"],
    "models.fay_herriot": ["fay_herriot"],
    "models.hierarchical_bayes": ["Posterior", "hierarchical_bayes"],
    "models.multivariate_fay_herriot": ["multivariate_fay_herriot"],
    "models.rao_yu": ["panel_fay_herriot", "panel_rate_model"],
    "models.rao_yu_results": ["PanelModel"],
    "models.variances.pooling": ["pool_variances"],
    "models.rate_model": ["rate_model"],
    "models.results": ["Model", "RateModel", "Result"],
    "models.choosing.selection": ["Selection", "select_variables"],
    "models.variances.smoothing": ["smooth_variances"],
    "models.robust_fay_herriot": ["RobustModel"],
    "models.spatial_fay_herriot": ["morans_i", "spatial_fay_herriot"],
    "models.unit_eblup": ["unit_eblup"],
    "tables.boundary_files": ["read_boundaries"],
    "tables.formulas": ["formula"],
    "tables.reading": ["read_table"],
}
__all__ = sorted(["__version__", "simulate", *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in ("simulate", "show", "studies"):
        return import_module(f"saelib.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"saelib.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'saelib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
