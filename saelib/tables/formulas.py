"""Turn a formula and a table into a design matrix.

A formula that only adds up columns is read here. That is several times faster than formulaic, and it means that
no column name, however odd, is evaluated as code. Anything richer goes to formulaic.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.tables.checks import Columns, Floats, names_of

_NAME = r"`(?:[^`]|``)+`|[^\W\d][\w.]*"
_TERM = rf"\s*(?:{_NAME}|1)\s*"
_FORMULA = re.compile(rf"\s*({_NAME})\s*~(.+)", re.DOTALL)
_SUM_OF_COLUMNS = re.compile(rf"{_TERM}(?:\+{_TERM})*")


def formula(response: str, covariates: Sequence[str]) -> str:
    """Write the formula ``response ~ a + b``, quoting any name that holds spaces or symbols."""

    def quoted(name: str) -> str:
        return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"

    return f"{quoted(response)} ~ {' + '.join(map(quoted, names_of(covariates))) or '1'}"


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name


def split_formula(text: str) -> tuple[str, str]:
    """The response's column, and the right-hand side."""
    parts = _FORMULA.fullmatch(text) if isinstance(text, str) else None
    if parts is None:
        raise SaeError(
            "Cannot read the formula {text}. Write it as 'response ~ a + b', with one column on the left and "
            "`backticks` round a name that holds spaces. For logs, use transform='log' or ebp.",
            text=repr(text),
        )
    return _unquoted(parts[1]), parts[2]


@dataclass(frozen=True)
class Design:
    """Design matrices with the same columns, one for each table, and the term that each column belongs to."""

    names: list[str]
    terms: list[str]
    matrices: list[Floats]


def build_design(text: str, *tables: Columns) -> Design:
    response, right = split_formula(text)
    if response in map(_unquoted, re.findall(_NAME, right)):
        raise SaeError("'{response}' is the response, so it cannot also be a covariate.", response=response)
    if not _SUM_OF_COLUMNS.fullmatch(right):
        return _formulaic_design(right, tables)
    names = ["Intercept"]
    terms = ["Intercept"]
    columns: list[list[Floats]] = [[np.ones(len(table.frame))] for table in tables]
    for term in dict.fromkeys(map(_unquoted, re.findall(_NAME, right))):
        levels = _levels(term, tables)[1:] if _is_categorical(tables[0], term) else None
        if levels == []:  # a single category is a constant, and is reported as one
            levels = _levels(term, tables)
        names += [term] if levels is None else [f"{term}[T.{level}]" for level in levels]
        terms += [term] * (len(names) - len(terms))
        for table, built in zip(tables, columns, strict=True):
            if levels is None:
                built.append(table.numbers(term))
            else:
                built += [(table.get(term) == level).to_numpy(dtype=float) for level in levels]
    return Design(names, terms, [np.array(built).T for built in columns])


def _is_categorical(table: Columns, name: str) -> bool:
    column = table.get(name)
    if pd.api.types.is_numeric_dtype(column.dtype):
        return False
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    # Numbers with a stray word among them are a fault to report, not a hundred categories.
    return bool(pd.to_numeric(pd.Series(column.dropna().unique()), errors="coerce").notna().mean() < 0.5)


def _levels(name: str, tables: Sequence[Columns]) -> list[object]:
    found = [set(table.complete(name).unique()) for table in tables]
    for table, levels in zip(tables, found, strict=True):
        if alone := levels - set.intersection(*found):
            raise SaeError(
                "Column '{name}' has the category {alone} only in {title}. Spell the categories alike in both tables, "
                "or merge rare ones.",
                name=name,
                alone=sorted(map(repr, map(str, alone))),
                title=table.title,
            )
    return sorted(found[0], key=str)


def _without_unused_categories(frame: pd.DataFrame) -> pd.DataFrame:
    categorical = frame.select_dtypes("category")
    return frame.assign(**{str(name): column.cat.remove_unused_categories() for name, column in categorical.items()})


def _formulaic_design(right: str, tables: Sequence[Columns]) -> Design:
    import formulaic

    try:
        parsed = formulaic.Formula(right)
        if not isinstance(parsed, formulaic.SimpleFormula) or not len(parsed):
            raise SaeError(
                "Cannot use the formula's terms '{right}'. Add up covariates, or write 'y ~ 1'.", right=right.strip()
            )
        for name in sorted(map(str, parsed.required_variables)):
            if _is_categorical(tables[0], name) or re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", right):
                _levels(name, tables)
            else:
                for table in tables:
                    table.numbers(name)
        with np.errstate(all="ignore"):  # log(0) and the like are reported below, by area
            frames = [_without_unused_categories(table.frame) for table in tables]
            spec = parsed.get_model_matrix(frames[0], na_action="ignore").model_spec
            matrices = [np.asarray(spec.get_model_matrix(frame), dtype=float) for frame in frames]
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise SaeError("Cannot use the formula's terms '{right}': {error}", right=right.strip(), error=error) from error
    names = list(spec.column_names)
    for table, matrix in zip(tables, matrices, strict=True):
        for name, values in zip(names, matrix.T, strict=True):
            table.refuse(~np.isfinite(values), name, "cannot be computed", "A log, for one, needs values above zero.")
    terms = ["Intercept" if row.term == "1" else str(row.term) for row in spec.structure for _ in row.columns]
    return Design(names, terms, matrices)


def dependent_columns(x: Floats) -> list[int]:
    """Columns that are linear combinations of those before them."""
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x))
    scaled = x / np.where(lengths > 0, lengths, 1)
    kept = list(range(x.shape[1]))
    while kept:
        pivots = np.abs(np.diag(np.linalg.qr(scaled[:, kept], mode="r")))
        weak = np.flatnonzero(pivots < 1e-7)
        if not len(weak):
            break
        del kept[weak[0]]
    return sorted(set(range(x.shape[1])) - set(kept))


def standardising_map(x: Floats, names: Sequence[str], noun: str = "sampled area") -> Floats:
    """The matrix T that makes the columns of ``x @ T`` orthonormal, so that no fit depends on covariates' units.

    Coefficients b of ``x @ T`` are ``T @ b`` for x. Refuses a design that cannot be fitted.
    """
    if len(x) <= x.shape[1]:
        raise SaeError(
            "The model has {count:#coefficient} ({names}) but only {rows:#{noun}}. Use fewer covariates; "
            "select_variables can choose them.",
            count=x.shape[1],
            names=names,
            rows=len(x),
            noun=noun,
        )
    triangle = np.asarray(np.linalg.qr(x, mode="r"))  # small, and its columns are related as those of x are
    if dependent := dependent_columns(triangle):
        earlier = [column for column in range(dependent[0]) if column not in dependent]
        lengths = np.linalg.norm(x[:, earlier], axis=0)
        shares = np.linalg.lstsq(x[:, earlier] / lengths, x[:, dependent[0]])[0]
        sources = [names[c] for c, share in zip(earlier, shares, strict=True) if abs(share) > 1e-6 * abs(shares).max()]
        fields = {"name": names[dependent[0]], "rows": f"{noun}s", "names": [names[column] for column in dependent]}
        if set(sources) <= {"Intercept"}:
            raise SaeError(
                "Covariate '{name}' is constant over the {rows!l}. Remove {names!r} from the formula.", **fields
            )
        raise SaeError(
            "Covariate '{name}' is a combination of {sources!r} over the {rows!l}. Remove {names!r} from the formula.",
            sources=sources,
            **fields,
        )
    return np.linalg.inv(triangle) * np.sign(np.diag(triangle))  # QR's signs depend on row order; these do not
