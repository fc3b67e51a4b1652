"""The form's kinds of control. Each shows a value as a study file holds it, and reports any change."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import ipywidgets as widgets

from saelib.form.answers import as_list
from saelib.messages.languages import Language
from saelib.studies.draft.proposal import as_yaml
from saelib.studies.keys.study_file import read_value

OnChange = Callable[[Any], None]
_TYPED = "\N{HORIZONTAL ELLIPSIS}typed"  # the entry of a menu that opens a box to type in


def box(children: Sequence[widgets.Widget], style: str = "", *, across: bool = False) -> widgets.Box:
    made = (widgets.HBox if across else widgets.VBox)(children)
    return made.add_class(style) if style else made


def row(*children: widgets.Widget) -> widgets.Box:
    return box(children, "sae-row", across=True)


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def button(text: str, on_click: Callable[[], None], style: str = "") -> widgets.Button:
    made = widgets.Button(description=text, button_style=style)
    made.on_click(lambda _: on_click())
    return made


def show_if(widget: widgets.DOMWidget, is_wanted: object) -> None:
    widget.layout.display = None if is_wanted else "none"


def folded_away(title: str, build: Callable[[], widgets.Widget]) -> widgets.Accordion:
    """What it holds is made only when it is first opened, since every widget slows the page."""
    inside = widgets.VBox()
    fold = widgets.Accordion([inside], titles=[title])

    def fill(_: object) -> None:
        inside.children = inside.children or [build()]

    fold.observe(fill, "selected_index")
    return fold


def _typed(value: Any) -> str:
    return as_yaml(value) if isinstance(value, list | dict) else str(value or "")


def text_box(label: str, value: Any, on_change: OnChange) -> widgets.Text:
    made = widgets.Text(_typed(value), description=label)
    made.observe(lambda change: on_change(read_value(change.new) or None), "value")
    return made


def menu(label: str, value: Any, options: Mapping[str, str], on_change: OnChange, other: str = "") -> widgets.Widget:
    """`options` has the words to show for each value. If `other` words are given, they let the user type a value."""
    current = _typed(value)
    shown = dict(options) if current in options or other else {**options, current: current}
    shown = {"": shown[""], _TYPED: other} | shown if other else shown
    is_typed = current not in shown
    dropdown = widgets.Dropdown(
        options=[(words, option) for option, words in shown.items()],
        value=_TYPED if is_typed else current,
        description=label,
    )
    if not other:
        dropdown.observe(
            lambda change: on_change(read_value(change.new) if change.new not in options else change.new or None),
            "value",
        )
        return dropdown
    typed = text_box("", value if is_typed else "", on_change)
    typed.placeholder = other
    show_if(typed, is_typed)

    def chosen(change: Any) -> None:
        show_if(typed, change.new == _TYPED)
        on_change((read_value(typed.value) if change.new == _TYPED else change.new) or None)

    dropdown.observe(chosen, "value")
    return box([dropdown, typed])


def several(label: str, value: Any, options: Mapping[str, str], on_change: OnChange, _: Language) -> widgets.Widget:
    """A menu that adds to a row of buttons, each of which removes itself. The word all stands alone."""
    chosen = as_list(value)
    dropdown = widgets.Dropdown(
        options=[(_("Add…"), ""), *((words, name) for name, words in options.items())], description=label
    )
    buttons = row()

    def draw() -> None:
        buttons.children = [button(f"{options.get(name, name)} ×", lambda name=name: drop(name)) for name in chosen]  # type: ignore[misc]

    def changed(names: list[str]) -> None:
        chosen[:] = names
        draw()
        on_change(names[0] if len(names) == 1 else names or None)

    def drop(name: str) -> None:
        changed([other for other in chosen if other != name])

    def add(change: Any) -> None:
        if name := change.new:
            dropdown.value = ""
            changed([name] if name == "all" else [*(other for other in chosen if other not in (name, "all")), name])

    dropdown.observe(add, "value")
    draw()
    return box([dropdown, buttons])


def values_by_column(
    label: str,
    value: Any,
    columns: Sequence[str],
    values_of: Callable[[str], list[str]],
    on_change: OnChange,
    _: Language,
) -> widgets.Widget:
    """Choose a column, and then one of its values."""
    pairs = [(name, one) for name, own in (value if isinstance(value, dict) else {}).items() for one in as_list(own)]
    column = widgets.Dropdown(
        options=[(_("Choose a column…"), ""), *((name, name) for name in columns)], description=label
    )
    values = widgets.Dropdown(description=_("Its value"))
    buttons = row()

    def draw() -> None:
        show_if(values, column.value)
        buttons.children = [button(f"{pair[0]} = {pair[1]} ×", lambda pair=pair: drop(pair)) for pair in pairs]  # type: ignore[misc]

    def changed() -> None:
        draw()
        on_change({name: [one for other, one in pairs if other == name] for name, _value in pairs} or None)

    def drop(pair: tuple[str, str]) -> None:
        pairs.remove(pair)
        changed()

    def offer(change: Any) -> None:
        values.options = [
            (_("Choose a value…"), ""),
            *((one, one) for one in (values_of(change.new) if change.new else [])),
        ]
        values.value = ""
        draw()

    def add(change: Any) -> None:
        if change.new:
            pairs[:] = dict.fromkeys([*pairs, (column.value, change.new)])
            column.value = ""
            changed()

    column.observe(offer, "value")
    values.observe(add, "value")
    draw()
    return box([column, values, buttons])
