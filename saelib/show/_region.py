"""What figures and prose need to know about a place: its names, its unit, its map, and whether it is real."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saelib._tables.codes import code_key, code_keys
from saelib._tables.errors import counted, listed
from saelib.show._text import literal, plot_text

_CURRENCIES = ("rp", "rp.", "idr", "usd", "$", "€", "£")
_MOST_VERTICES = 150_000


@dataclass(frozen=True, eq=False)
class Region:
    """The first argument of most functions in `saelib.show`. A study makes one for you.

    Attributes
    ----------
    names : Series
        Each area's name, indexed by code. Areas without one are shown by their code.
    indicator, unit, area_type : str
        Words for what is measured, its unit (a currency goes before the number), and the kind of area.
    decimals : int
        How far amounts are rounded.
    stamp : str
        Printed on every figure and table, such as "Simulated data".
    shapes : mapping
        A shapely polygon for each code. With none, ranked plots take the place of maps.
    map_note : str
        Added to the caption of maps.
    """

    names: pd.Series = field(default_factory=pd.Series)
    indicator: str = "the indicator"
    unit: str = ""
    area_type: str = "area"
    decimals: int = 0
    stamp: str = ""
    shapes: Mapping[str, Any] = field(default_factory=dict)
    map_note: str = ""

    def amount(self, value: float) -> str:
        """A value with its unit, as Markdown: Rp 1,250,000, or 7.42 years."""
        return literal(self._amount(value).replace(" ", "\xa0", 1))

    def name(self, codes: Any, limit: int = 6) -> str:
        """The name of one area, or a list of several, as Markdown."""
        several = isinstance(codes, Iterable) and not isinstance(codes, str)
        return literal(listed(self._labels(codes if several else [codes]), limit))

    def count(self, number: int) -> str:
        """A number of areas, as Markdown: 141 sub-districts."""
        return literal(counted(int(number), self.area_type))

    def _amount(self, value: float) -> str:
        before, after = self._affixes
        return "–" if np.isnan(value) else f"{before}{round(value, self.decimals) + 0.0:,.{self.decimals}f}{after}"

    @property
    def _affixes(self) -> tuple[str, str]:
        if self.unit.casefold() in _CURRENCIES:
            return self.unit + " " * (len(self.unit) > 1), ""
        return "", self.unit if self.unit in ("", "%") else f" {self.unit}"

    @property
    def _quantity(self) -> str:
        """The indicator, to start a caption with."""
        return "Estimate" if self.indicator == Region.indicator else self.indicator[:1].upper() + self.indicator[1:]

    @cached_property
    def _names_by_key(self) -> dict[str, str]:
        named = self.names.dropna().astype(str)
        shared = named.duplicated(keep=False)
        rows = zip(named.index, named, shared, strict=True)
        return {code_key(code): f"{name} ({code})" if twin else name for code, name, twin in rows}

    def _labels(self, codes: Iterable[object]) -> list[str]:
        return [self._names_by_key.get(code_key(code), str(code)) for code in codes]

    def _with_names(self, note: str) -> str:
        """An estimator's note, with names for the codes that follow the word "area"."""

        def renamed(codes: re.Match[str]) -> str:
            return re.sub(r"[^\s,]*[^\s,.]", lambda code: self._labels([code[0]])[0], codes[0])

        return re.sub(
            r"(?:(?<=\barea )|(?<=\bareas ))(?:[^\s,]+, )*[^\s,]+(?: and (?![\d,]+ more)[^\s,]+)?", renamed, note
        )

    @cached_property
    def _geometry(self) -> dict[str, Any]:
        """GeoJSON for plotly: small, with numbers for ids, and outer rings clockwise, the reverse of the standard."""
        import shapely
        from shapely.geometry import mapping

        shapes = np.array(list(self.shapes.values()))
        west, south, east, north = self._bounds
        if shapely.get_num_coordinates(shapes).sum() > _MOST_VERTICES:
            shapes = shapely.simplify(shapes, max(east - west, north - south) / 2000)
        shapes = shapely.transform(shapely.set_precision(shapes, 1e-4), lambda points: points.round(4))
        features = [
            {"type": "Feature", "id": str(number), "geometry": mapping(shape)}
            for number, shape in enumerate(shapely.orient_polygons(shapes, exterior_cw=True))
            if not shape.is_empty
        ]
        return {"type": "FeatureCollection", "features": features}

    @cached_property
    def _bounds(self) -> Any:
        import shapely

        return shapely.total_bounds(list(self.shapes.values()))

    def _described(self, codes: pd.Index) -> tuple[list[str], list[str], list[str | None]]:
        """Each area's name, its name for plotly, and its polygon's id. Controls ask for the same ones many times."""
        asked = tuple(codes.tolist())
        if asked not in self._descriptions:
            ids = {key: str(number) for number, key in enumerate(code_keys(self.shapes))}
            labels = self._labels(asked)
            self._descriptions[asked] = labels, [*map(plot_text, labels)], [*map(ids.get, code_keys(asked))]
        return self._descriptions[asked]

    @cached_property
    def _descriptions(self) -> dict[tuple[object, ...], tuple[list[str], list[str], list[str | None]]]:
        return {}
