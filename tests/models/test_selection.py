"""Choosing covariates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestSelection:
    CANDIDATES = ("blend", "a", "b", "noise")

    @pytest.fixture
    def areas(self):
        """y rests on a and b. Their blend is the best single covariate, and needless once both are in."""
        rng = np.random.default_rng(0)
        # Exactly uncorrelated, so that no covariate matters by chance; the variances still unsettle them a little.
        a, b, noise, blur, error = 60**0.5 * np.linalg.qr(np.c_[np.ones(60), rng.standard_normal((60, 5))]).Q.T[1:]
        columns = {"a": a, "b": b, "noise": noise, "blend": a + b + 0.7 * blur, "psi": rng.uniform(0.02, 0.1, 60)}
        return pd.DataFrame({**columns, "y": 20 + a + b + 0.4 * error})

    def by_hand(self, areas, direction, criterion, **options):
        def fit(chosen):
            return saelib.fay_herriot(saelib.formula("y", sorted(chosen)), areas, variance="psi", **options)

        def gain(name, chosen):
            """Positive if dropping or adding `name` is an improvement."""
            if criterion == "aic":
                return fit(chosen).aic - fit(chosen ^ {name}).aic
            excess = abs(fit(chosen | {name}).coefficients.statistic[name]) - stats.norm.isf(0.025)
            return -excess if name in chosen else excess

        chosen = set(self.CANDIDATES if direction == "backward" else ())
        while True:
            drops = {name: gain(name, chosen) for name in chosen if direction != "forward"}
            adds = {name: gain(name, chosen) for name in set(self.CANDIDATES) - chosen if direction != "backward"}
            moves = [max(gains, key=gains.get) for gains in (drops, adds) if max(gains.values(), default=0) > 0]
            if not moves:
                return
            name, p_value = moves[0], fit(chosen | {moves[0]}).coefficients.p_value[moves[0]]
            chosen ^= {name}
            yield "add" if name in chosen else "drop", name, p_value, fit(chosen).aic, len(chosen)

    @pytest.mark.parametrize(
        ("direction", "criterion", "options"),
        [
            ("backward", "p-value", {}),
            ("forward", "p-value", {"transform": "log"}),
            ("stepwise", "p-value", {}),
            ("backward", "aic", {"method": "ml"}),
            ("forward", "aic", {}),
            ("stepwise", "aic", {"method": "moments"}),
        ],
    )
    def test_steps_equal_fitting_by_hand(self, areas, direction, criterion, options):
        formula = saelib.formula("y", self.CANDIDATES)
        found = saelib.select_variables(
            formula, areas, variance="psi", direction=direction, criterion=criterion, **options
        )
        steps = pd.DataFrame(self.by_hand(areas, direction, criterion, **options), columns=found.steps.columns)
        pd.testing.assert_frame_equal(found.steps[1:].reset_index(drop=True), steps, rtol=1e-6)
        assert ("drop" in set(steps.action)) == (direction != "forward")
        assert {"a", "b"} <= set(found.selected)
        assert found.formula == saelib.formula("y", found.selected)

    def test_a_category_is_tested_as_a_whole(self, areas):
        areas["kind"] = np.resize(["coast", "hill", "plain"], 60)
        found = saelib.select_variables("y ~ kind + a + b", areas, variance="psi", level=1e-6)
        sigma2 = saelib.fay_herriot("y ~ kind + a + b", areas, variance="psi").variance_components["area"]
        # At a known σ², Wald's statistic is the change in deviance.
        small, large = (
            saelib.fay_herriot(formula, areas, variance="psi", area_variance=sigma2).aic
            for formula in ("y ~ a + b", "y ~ kind + a + b")
        )
        assert found.selected == ("a", "b")
        assert found.steps.p_value[1] == pytest.approx(stats.chi2.sf(small - large + 4, 2))
