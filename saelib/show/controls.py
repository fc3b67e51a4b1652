"""Controls that work twice: as ipywidgets with a kernel, and in a built page over results computed beforehand.

Both call the same function for each setting of the controls, so they cannot drift apart.
"""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from itertools import product
from typing import Any

import numpy as np

from saelib.messages.errors import SaeWarning
from saelib.messages.languages import Language, capitalised
from saelib.models.results import RELIABILITY_CLASSES, findings_of
from saelib.places.region import Region, affixes, area_word, language_of, quantity, worded_for
from saelib.show import estimates
from saelib.show.alternatives import extremes
from saelib.show.estimates import View
from saelib.show.figure import (
    CONFIG,
    Figure,
    display_for_each,
    geometry_script,
    lab_bundles,
    page_html,
    region_of,
    without_geometry,
)
from saelib.show.tables import estimate_rows, html_table
from saelib.show.text import Html, audiences, callout, json_script


@dataclass(frozen=True)
class Choice:
    """A control: its ``label``, its ``options`` (a list, or a dict from text to value), the ``default`` value
    (otherwise the first), and whether it is a ``slider``, or a ``button`` that steps on, instead of a menu."""

    label: str
    options: Sequence[Any] | Mapping[str, Any]
    default: Any = None
    slider: bool = False
    button: bool = False

    @property
    def _texts(self) -> list[str]:
        return [str(option) for option in self.options]

    @property
    def _values(self) -> list[Any]:
        return list(self.options.values() if isinstance(self.options, Mapping) else self.options)

    @property
    def _start(self) -> int:
        return self._values.index(self.default) if self.default in self._values else 0

    def _translated(self, _: Language) -> "Choice":
        texts = [_.marked(str(option)) if isinstance(option, float) else _.label(option) for option in self.options]
        options = dict(zip(texts, self._values, strict=True))
        return replace(self, label=_.label(self.label), options=options) if _.code != "en" else self

    def _html(self, name: str) -> str:
        if self.button:
            field = f'<input type="hidden" name="{name}" value="{self._start}" autocomplete="off">'
            return f'<button type="button" class="sae-step">{escape(self.label)}</button>{field}'
        if self.slider:
            limits = f'min="0" max="{len(self.options) - 1}" value="{self._start}"'
            field = f'<input type="range" name="{name}" {limits} autocomplete="off"><output></output>'
        else:
            options = (
                f'<option value="{position}"{" selected" if position == self._start else ""}>{escape(text)}</option>'
                for position, text in enumerate(self._texts)
            )
            field = f'<select name="{name}" autocomplete="off">{"".join(options)}</select>'
        return f"<label><span>{escape(self.label)}</span>{field}</label>"


class _Pool:
    """Stores each distinct value once, and a column that differs little from an earlier one as the differences."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self._details: dict[str, int] = {}
        self._whole: dict[str, list[tuple[int, np.ndarray]]] = {}

    def add(self, value: Any, column: str | None = None) -> int:
        key = json.dumps(value)
        if key not in self._details:
            self._details[key] = len(self.items)
            self.items.append({"value": value} if column is None else self._packed(value, column))
        return self._details[key]

    def _packed(self, values: list[Any], column: str) -> dict[str, Any]:
        array = np.array(values, dtype=object)
        earlier = self._whole.setdefault(column, [])
        for base, other in earlier:
            if len(other) == len(array) and len(changed := np.flatnonzero(other != array)) < len(array) / 3:
                return {"base": base, "changes": [[int(row), values[row]] for row in changed]}
        earlier.append((len(self.items), array))
        return {"value": values}


@dataclass(frozen=True, repr=False, eq=False)
class Explorer:
    """What `explorer` returns. It shows itself in a notebook."""

    _view: Callable[..., Any]
    _choices: dict[str, Choice]
    _focus: bool

    def _at(self, positions: Sequence[int]) -> Any:
        settings = {name: choice._values[i] for (name, choice), i in zip(self._choices.items(), positions, strict=True)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SaeWarning)  # each view shows its own result's notes
            return self._view(**settings)

    def _all_choices(self, first: Any) -> dict[str, Choice]:
        choices = {name: choice._translated(_language(first)) for name, choice in self._choices.items()}
        if not self._focus:
            return choices
        columns = estimates.columns_of(first)
        names = dict(sorted((label, row) for row, label in enumerate(columns["label"])))
        return choices | {"focus": Choice(capitalised(area_word(first.region)), names, columns["rank"].index(1))}

    def _page(self) -> Html:
        pool = _Pool()
        states = {}
        packed: dict[int, tuple[Any, dict[str, Any]]] = {}  # a cached view comes back as the same object
        for positions in product(*(range(len(choice.options)) for choice in self._choices.values())):
            shown = self._at(positions)
            if id(shown) not in packed:
                packed[id(shown)] = shown, _packed_state(shown, pool)
            states[",".join(map(str, positions))] = packed[id(shown)][1]
        first = self._at([choice._start for choice in self._choices.values()])
        choices = self._all_choices(first)
        _ = _language(first)
        regions = _regions(first)
        key, geometry = geometry_script(regions[0]) if regions and regions[0].shapes else ("", "")
        data = {
            "controls": {name: choices[name]._texts for name in self._choices},
            "focusRows": choices["focus"]._values if self._focus else None,
            "classes": [*map(_.label, RELIABILITY_CLASSES)],
            "language": _.code,
            "words": {"to": _("to"), "idle": _("This makes no difference with the other settings as they are")},
            "config": CONFIG,
            "states": states,
            "pool": pool.items,
        }
        controls = "".join(choice._html(name) for name, choice in choices.items())
        return Html(
            f'<div class="sae-explorer" data-map="{key}">{json_script(data)}{geometry}'
            f'<div class="sae-controls">{controls}</div><div class="sae-above" aria-live="polite"></div>'
            '<div class="sae-panels"></div><div class="sae-below"></div>'
            f"<noscript>{_('These controls need JavaScript.')}</noscript></div>"
        )

    def _widgets(self) -> Any:
        import ipywidgets

        choices = self._all_choices(self._at([choice._start for choice in self._choices.values()]))
        fields = {
            name: (ipywidgets.SelectionSlider if choice.slider else ipywidgets.Dropdown)(
                options=[(text, position) for position, text in enumerate(choice._texts)],
                value=choice._start,
                description=choice.label,
                style={"description_width": "initial"},
                layout={"width": "26em"},
            )
            for name, choice in choices.items()
        }
        output = ipywidgets.Output()

        def redraw(_: object = None) -> None:
            shown = self._at([fields[name].value for name in self._choices])
            focus = choices["focus"]._values[fields["focus"].value] if self._focus else None
            output.outputs = tuple(
                {"output_type": "display_data", "data": bundle, "metadata": {}} for bundle in _bundles(shown, focus)
            )

        def button_for(field: Any) -> Any:
            button = ipywidgets.Button(description=field.description, layout={"width": "auto"})
            button.on_click(lambda _: setattr(field, "value", (field.value + 1) % len(field.options)))
            return button

        for field in fields.values():
            field.observe(redraw, "value")
        redraw()
        controls = [button_for(field) if choices[name].button else field for name, field in fields.items()]
        return ipywidgets.VBox([ipywidgets.HBox(controls, layout={"flex_flow": "row wrap"}), output])

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if audiences():
            display_for_each(self._page, lambda: [{"text/plain": "Run this notebook to use the controls."}])
        else:
            display(self._widgets())


def explorer(view: Callable[..., Any], *, focus: bool = False, **choices: Choice) -> Explorer:
    """Put controls on a function.

    `view` takes one keyword argument for each `Choice`. It returns a `View`, which is drawn as a map, a ranked plot
    and a table; or a list of tables, prose and figures. `focus` adds a menu that picks out one area
    of a `View`. Among several controls, one with a single option is not shown.
    """
    fixed = {name: choice._values[0] for name, choice in choices.items() if len(choice.options) == 1 < len(choices)}
    return Explorer(partial(view, **fixed), {name: one for name, one in choices.items() if name not in fixed}, focus)


def _regions(shown: Any) -> list[Region]:
    return [shown.region] if isinstance(shown, View) else [region_of(f) for f in shown if isinstance(f, Figure)]


def _language(shown: Any) -> Language:
    return language_of(next(iter(_regions(shown)), Region()))


def _templates(view: View) -> list[dict[str, Any]]:
    return [*([estimates.map_template(view)] if view.region.shapes else []), estimates.ranked_template(view)]


def _above(view: View) -> str:
    _ = language_of(view.region)
    notes = [callout(worded_for(view.region, found), _) for found in findings_of(view.estimates)]
    return (f"<p>{escape(_.label(view.remark))}</p>" if view.remark else "") + "".join(notes)


def _below(view: View, header: list[str], rows: list[list[str]]) -> str:
    remarks = estimates.map_remarks(view.region, estimates.table_of(view.estimates)) if view.region.shapes else ""
    _ = language_of(view.region)
    caption = _("{subject}, with 95% intervals.", subject=quantity(view.region))
    return html_table(view.region, f"{caption} {remarks}", header, rows, search=True)


def _packed_state(shown: Any, pool: _Pool) -> dict[str, Any]:
    if not isinstance(shown, View):
        parts = (page_html(part) if isinstance(part, Figure) else part for part in shown)
        return {"above": pool.add(without_geometry("".join(part.body for part in parts)))}
    columns = estimates.columns_of(shown)
    header = estimate_rows(shown.region, {name: values[:1] for name, values in columns.items()})[0]
    in_words = extremes(columns["name"], columns["estimate"], language_of(shown.region))
    return {
        "alternative": pool.add(f"{quantity(shown.region)}. {in_words}"),
        "above": pool.add(_above(shown)),
        "below": pool.add(_below(shown, header, [])),
        "plots": pool.add(_templates(shown)),
        "unit": pool.add([*affixes(shown.region), shown.region.decimals]),
        "columns": {name: pool.add(values, name) for name, values in columns.items()},
    }


def _bundles(shown: Any, focus: int | None) -> list[dict[str, Any]]:
    if isinstance(shown, View):
        columns = estimates.columns_of(shown)
        if focus is not None:
            columns["focus"][focus] = 1
        header, rows = estimate_rows(shown.region, columns)
        _ = language_of(shown.region)
        name, estimate, lower, upper, rse = map(escape, rows[0][:5])
        chosen = "" if focus is None else f"<p><b>{name}</b>: {estimate} ({lower} {_('to')} {upper}), RSE {rse}.</p>"
        figure = Figure(estimates.fill(_templates(shown), columns), "", shown.region)
        shown = [Html(chosen + _above(shown)), figure, Html(_below(shown, header, rows))]
    return [
        bundle
        for part in shown
        for bundle in (lab_bundles(part) if isinstance(part, Figure) else [{"text/html": part._repr_html_()}])
    ]
