"""Tables of direct estimates whose true values are known, from large samples or from a few blocks."""

import numpy as np
import pandas as pd

from scripts.coverage.survey_worlds import Province, as_software_reports


def precise_table(areas, seed=0):
    """Simple random samples of 30 to tens of thousands, with their right standard errors."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(areas)
    n = np.ceil(30 + rng.lognormal(5, 1.5, areas))
    true_mean = 500 * np.exp(0.15 * x + rng.normal(0, 0.1, areas))
    true_rate = 1 / (1 + np.exp(1.5 + 0.3 * x + rng.normal(0, 0.2, areas)))
    mean = true_mean * rng.gamma(n, 1 / n)
    rate = rng.binomial(n.astype(int), true_rate) / n
    people = 200 * n
    columns = {"code": [f"A{number}" for number in range(areas)], "x": x, "n": n, "people": people}
    columns |= {"mean": mean, "mean_se": mean / n**0.5, "true_mean": true_mean}
    columns |= {"rate": rate, "rate_se": np.sqrt(rate * (1 - rate) / n), "true_rate": true_rate}
    totals = {name.replace("rate", "total"): people * columns[name] for name in ("rate", "rate_se", "true_rate")}
    return pd.DataFrame(columns | totals)


def keys_for(table, response, **more):
    """Those of `studies.estimate`, with none of the table's other columns in sight."""
    named = [value for value in more.values() if isinstance(value, str) and value in table]
    shown = table[list(dict.fromkeys(["code", "x", response, f"{response}_se", *named]))]
    keys = {"areas": shown, "area": "code", "response": response, "std_error": f"{response}_se", "auxiliary": ["x"]}
    return keys | ({"chapter": "rates"} if response == "rate" else {}) | more


def table_from_blocks(province: Province, seed=0):
    table = province.table.join(as_software_reports(province.survey(seed), "spending")).reset_index()
    columns = {"code": table.area, "x": table.schooling, "mean": table.direct, "mean_se": table.variance**0.5}
    return pd.DataFrame(columns | {"true_mean": table.spending, "k": table.blocks})


def coverage(result, truth):
    return np.mean((result.estimates.lower <= np.asarray(truth)) & (np.asarray(truth) <= result.estimates.upper))
