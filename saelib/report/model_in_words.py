"""A study's model as an equation, and how it was fitted, for the technical note."""

import re
from collections.abc import Iterator

import numpy as np

from saelib.messages.languages import Language
from saelib.models.core import bayes
from saelib.models.ebp import UnitModel
from saelib.models.results import fitting_of, of_response, plain
from saelib.models.robust_fay_herriot import RobustModel
from saelib.studies.estimates import Estimates
from saelib.studies.papers import POISSON


def _is_binomial(result: Estimates) -> bool:
    return bool(result.region.whole) and result.study.plan.transform != "arcsine"


def _has_group_effect(result: Estimates) -> bool:
    study = result.study
    has_variance = "cluster" in of_response(result.model.variance_components, study.response)
    return has_variance or bool(study.years and study.regency_column)


def equation(result: Estimates) -> str:
    """As HTML, since a report carries no typesetter."""
    study = result.study
    model = result.model
    i = "it" if study.years else "i"
    effects = ["u_g"] if _has_group_effect(result) else []
    effects += ["v_i", "w_it"] if study.years else ["z_i·v_i" if fitting_of(model).size_ratio else "v_i"]
    laws = ["v_i ~ N(0, Σ)" if len(study.regions) > 1 else "v_i ~ N(0, σ²)"]
    if isinstance(model, RobustModel):
        laws = ["v_i ~ σ·t_3"]
    laws += ["u_g ~ N(0, τ²)"] if "u_g" in effects else []
    laws += ["Cov(w_it, w_is) = ω²ρ<sup>|t−s|</sup>"] if study.years else []
    regression = " + ".join([*(["α_t"] if study.years else []), f"x_{i}′β", *effects])
    if isinstance(model, UnitModel):
        scale = {"log": "log y_ij", "none": "y_ij"}.get(study.plan.household_scale, "T(y_ij)")
        terms = [*effects, *(["b_k"] if "block" in model.variance_components else []), "e_ij"]
        if fitting_of(model).shrunk:
            terms[-1:] = ["c_i·x_ij′β", "s_i·e_ij"]
        lines = [f"{scale} = x_ij′β + {' + '.join(terms)}"]
    elif study.plan.transform == POISSON:
        lines = ["y_i ~ Poisson(E_iλ_i)", f"log λ_i = {regression}"]
    elif _is_binomial(result):
        lines = [f"n_{i}y_{i} ~ Binomial(n_{i}, p_{i})", f"logit p_{i} = {regression}"]
    else:
        scales = {None: "y_i", "log": "log y_i", "unbiased-log": "log y_i + ψ_i/2", "arcsine": "arcsin √y_i"}
        lines = [f"{scales[study.plan.transform].replace('_i', f'_{i}')} = {regression} + e_{i}"]
        laws.append(f"e_{i} ~ N(0, {'Ψ' if len(study.regions) > 1 else 'ψ'}_{i})")
    text = "<br>".join([", &emsp;".join(lines), ", &emsp;".join(laws)])
    return re.sub(r"_(it|is|ij|\w)", r"<sub>\1</sub>", text)


def fitting_in_words(result: Estimates) -> list[str]:
    _ = result.study.language
    return [*_symbols(result, _), *_method(result, _), *_deviations(result, _)]


def _symbols(result: Estimates, _: Language) -> Iterator[str]:
    study = result.study
    model = result.model
    if isinstance(model, UnitModel):
        yield _("Here y is the value of household j in area i, x holds its covariates, and e is its own error.")
        if "block" in model.variance_components:
            yield _("Its census block has the normal effect b.")
        if study.plan.household_scale not in ("log", "none"):
            yield _(
                "T is Box and Cox's transform, with a shift of {shift:,.4g} and a power of {power:.2f}.",
                **model.transform,
            )
    elif study.plan.transform == POISSON:
        yield _("Here y is the count of area i, E its base, λ its true ratio to that base and x its covariates.")
    elif _is_binomial(result):
        yield _(
            "Here y is the direct rate of area i, n its effective sample size, p its true rate and x its covariates."
        )
    else:
        yield _("Here y is the direct estimate of area i, x holds its covariates, and e is its sampling error.")
        yield _("The variance ψ of that error is on the scale of the equation.")
    if len(study.regions) > 1:
        yield _("Each term has an entry for every response, and Σ and Ψ are covariance matrices.")
    yield _("The area has an effect v of its own.")
    if fitting_of(model).size_ratio:
        yield _(
            "With its size N from {column}, z² is (1 + t·median N/N)/(1 + t), averaged over six values of t from 0 to "
            "10.",
            column=study.plan.size_column,
        )
    if _has_group_effect(result):
        names = [own.decision.name for own in result.specifications.values()] or [study.regency_column]
        yield _("It shares the effect u with its group, by '{name!l}'.", name=names[0])
    if study.years:
        yield _("Each year t has its own level α, and w is the part of an area's effect that fades over the years.")
    if any(own.decision.nonsampled == "cluster-mean" for own in result.specifications.values()):
        yield _("An area with no sample gets the mean effect of the sampled areas in its cluster.")


def _method(result: Estimates, _: Language) -> Iterator[str]:
    model = result.model
    fitting = fitting_of(model)
    if isinstance(model, UnitModel):
        yield _("The estimate is the empirical best predictor, averaged over every household of the census.")
        if fitting.shrunk:
            yield _(
                "The variances take their most probable values, with exponential priors on their roots. The errors "
                "take their shape from the residuals, and each area has a spread s and a slope c of its own."
            )
        else:
            yield _("The variances were estimated by {method!l}.", method="REML")
        return
    if fitting.method != "averaged":
        names = {"reml": "REML", "ml": "ML", "moments": "moments", "adjusted": "adjusted likelihood"}
        yield _("The estimate is the empirical best linear unbiased predictor (EBLUP).")
        yield _("The variances were estimated by {method!l}.", method=names[fitting.method or "reml"])
        return
    yield _("The fit is hierarchical Bayes: the estimate is the posterior mean, and the MSE is the posterior variance.")
    yield _prior(result, fitting.prior, _)
    if fitting.shrunk or _has_group_effect(result):
        yield _(
            "Shrunk slopes and group effects have normal priors, whose variances take their most probable values. The "
            "intercept's prior is flat."
        )
    else:
        yield _("The prior of β is flat.")


def _prior(result: Estimates, prior: bayes.Prior | None, _: Language) -> str:
    if result.study.years:
        return _(
            "In units of the response's spread, the prior of σ is exp(−σ), and that of ω is ω·exp(−ω). The prior of ρ "
            "is flat from 0 to 1."
        )
    if _is_binomial(result):
        return _("The prior of σ² is proportional to exp(−σ)·σ²/(σ² + ψ), where ψ is the variance of a typical logit.")
    if result.study.plan.transform == POISSON:
        return _(
            "The prior of σ² is proportional to exp(−σ)·σ²/(σ² + ψ), where ψ is one over a typical expected count."
        )
    if prior is None or prior.cautious:
        return _(
            "The prior of σ² is proportional to σ²/(σ² + ψ), at the median ψ. It is flat for a large σ² and falls to "
            "nothing at zero, so we call it cautious."
        )
    if prior == bayes.FLAT:
        return _("The prior of σ² is flat.")
    return _("The prior of 1/σ² is Gamma({a:g}; {b:g}).", a=prior.a, b=prior.b)


def _deviations(result: Estimates, _: Language) -> Iterator[str]:
    symbols = {"area": "σ", "cluster": "τ", "time": "ω", "block": "√Var(b)", "unit": "√Var(e)"}
    for response in result.regions:
        components = of_response(result.model.variance_components, response)
        values = {symbol: np.sqrt(components[name]) for name, symbol in symbols.items() if name in components}
        values |= {"ρ": components["rho"]} if "rho" in components else {}
        said = "; ".join(f"{symbol} = {_.marked(plain(float(f'{value:.3g}')))}" for symbol, value in values.items())
        yield _("The fit gives {values}.", values=f"{said} ({response})" if len(result.regions) > 1 else said)
    if result.study.plan.transform in ("log", "unbiased-log") and result.study.population is None:
        yield _("An estimate μ of the log, with the MSE M, is published as exp(μ + M/2).")
