"""One open page of the viewer: its controls, and what a change of each does to the view."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.document import Document
from bokeh.layouts import column, row

from dsinv.errors import InputError, RunError
from dsinv.formats.stores.schema import MAP
from dsinv.physics.arrays import Array
from dsinv.survey.grid import nearest_index, step
from dsinv.verdict.zones import usable_in_words
from dsinv.viewer.drawing import Drawing
from dsinv.viewer.state import KINDS, View
from dsinv.viewer.store import ViewedStore

_MOST_BELOW = 200.0  # ms each way from a horizon, that its slider reaches
_HEADING_STYLE = {"font-size": "15px", "font-weight": "bold"}
_INTO_THE_ADDRESS = """
const token = new URLSearchParams(location.search).get("token");
history.replaceState(null, "", `?token=${token}&${cb_obj.tags[0]}`);
"""
_TEMPLATE = """
{% block preamble %}<link rel="icon" href="data:,">{% endblock %}
{% block postamble %}<style>html, body { height: auto !important; }</style>{% endblock %}
"""


class Page:
    """Fills a document with the view that its address asks for, and follows the user from there."""

    def __init__(self, store: ViewedStore, document: Document) -> None:
        self._store, self._drawing = store, Drawing(store)
        self._kinds = [kind for kind in KINDS if kind != "horizon" or store.horizons]
        self._is_showing = False  # while True, a control changes because the view did
        self._cdp_shown: tuple[Any, ...] = ()

        self._cube = _select("Cube", {k: layer.title for k, layer in store.cubes.items()}, 300)
        self._map = _select("Map", {k: layer.title for k, layer in store.maps.items()}, 300)
        self._horizon = _select("Horizon", {name: name for name in store.horizons}, 150)
        self._kind = models.RadioButtonGroup(labels=[KINDS[k] for k in self._kinds], align="end")
        self._number = models.Spinner(name="position", width=130, format="0[.]00")
        self._slider = models.Slider(
            start=0, end=1, value=0, show_value=False, align="end", sizing_mode="stretch_width"
        )
        self._remark, self._at_cdp = _text("remark"), _text("cdp remark")
        self._cdp_plots = row(models.Spacer(), sizing_mode="stretch_width")  # none would warn
        self._heading = _text("heading", _heading(store), styles=_HEADING_STYLE)
        self._listen()

        controls = [self._cube, self._kind, self._horizon, self._number, self._slider, self._map]
        main, base_map = self._drawing.main.figure, self._drawing.base_map.figure
        self._root = column(
            self._heading,
            row(*controls, sizing_mode="stretch_width"),
            row(main, base_map, sizing_mode="stretch_width"),
            self._remark,
            self._at_cdp,
            self._cdp_plots,
            sizing_mode="stretch_width",
            margin=(5, 10),
        )
        self._root.js_on_change("tags", models.CustomJS(code=_INTO_THE_ADDRESS))
        view, refused = View.first(store).with_query(_query_of(document), store)
        self._view = view
        self._show(view)
        if refused:
            said = f"This store has nothing for these keys of the address: {', '.join(refused)}."
            self._remark.text = f"{said} {self._remark.text}"
        document.title, document.template = f"{store.name} - dsinv", _TEMPLATE
        document.add_root(self._root)

    def _listen(self) -> None:
        def on(control: Any, name: str, change: Callable[[Any], dict[str, Any]]) -> None:
            def changed(attr: str, old: Any, new: Any) -> None:
                if not self._is_showing and new is not None:
                    self._change(**change(new))

            control.on_change(name, changed)

        on(self._cube, "value", self._with_cube)
        on(self._map, "value", lambda key: {"map": key})
        on(self._horizon, "value", lambda name: {"horizon": name})
        on(self._kind, "active", lambda number: self._with_kind(self._kinds[number]))
        on(self._number, "value", lambda value: {self._position(self._view)[0]: value})
        on(self._slider, "value_throttled", lambda value: {self._position(self._view)[0]: value})
        main = self._drawing.main.figure
        main.on_event(events.RangesUpdate, self._zoomed)
        main.on_event(events.Tap, self._clicked)
        self._drawing.base_map.figure.on_event(events.Tap, self._clicked_on_the_base_map)

    def _with_cube(self, key: str) -> dict[str, Any]:
        view, cubes = self._view, self._store.cubes
        in_depth = cubes[key].vertical == "depth"
        if view.kind == "map" or (view.kind == "horizon" and in_depth):
            return {"cube": key, "kind": "slice"}
        keeps_axes = view.kind not in MAP or cubes[key].vertical == cubes[view.cube].vertical
        return {"cube": key, "zoom": view.zoom if keeps_axes else ()}

    def _with_kind(self, kind: str) -> dict[str, Any]:
        stays_a_map = kind not in MAP and self._view.kind not in MAP
        return {"kind": kind, "zoom": self._view.zoom if stays_a_map else ()}

    def _zoomed(self, event: Any) -> None:
        zoom, plot = (event.x0, event.x1, event.y0, event.y1), self._drawing.main.figure
        whole = [end for r in (plot.x_range, plot.y_range) for end in (r.reset_start, r.reset_end)]
        self._change(zoom=() if np.allclose(zoom, whole) else tuple(round(z, 2) for z in zoom))

    def _clicked(self, event: Any) -> None:
        view = self._view
        inline = {"inline": view.inline, "crossline": event.x}.get(view.kind, event.y)
        crossline = view.crossline if view.kind == "crossline" else event.x
        self._change(cdp=(inline, crossline))

    def _clicked_on_the_base_map(self, event: Any) -> None:
        self._change(cdp=(event.y, event.x), inline=event.y, crossline=event.x)

    def _change(self, **fields: Any) -> None:
        self._show(replace(self._view, **fields))

    def _position(self, view: View) -> tuple[str, str, Array]:
        """The field of the view that the slider moves, its label, and its possible values."""
        if view.kind in MAP:
            return view.kind, view.kind.capitalize(), self._store.lines[MAP.index(view.kind)]
        cube = self._store.cubes[view.cube]
        levels = self._store.vertical_of(cube)
        if view.kind == "horizon":
            count = round(_MOST_BELOW / step(levels))
            return "below", "Below it (ms)", step(levels) * np.arange(-count, count + 1)
        return (
            ("time", "Time (ms)", levels)
            if cube.vertical == "time"
            else ("depth", "Depth (m)", levels)
        )

    def _possible(self, view: View) -> View:
        """The nearest view that the store has."""
        store = self._store
        if view.kind == "horizon" and not store.horizons:
            view = replace(view, kind="slice")
        if view.kind == "horizon" and store.cubes[view.cube].vertical == "depth":
            in_time = view.cube.rpartition("/")[2]
            view = replace(view, cube=in_time if in_time in store.cubes else "depth")
        field, _, values = self._position(view)
        cdp = tuple(map(_nearest, store.lines, view.cdp))
        inline, crossline = map(_nearest, store.lines, (view.inline, view.crossline))
        view = replace(view, inline=inline, crossline=crossline, cdp=cdp)
        return replace(view, **{field: _nearest(values, getattr(view, field))})  # type: ignore[arg-type]

    def _show(self, view: View) -> None:
        self._view = view = self._possible(view)
        self._is_showing = True
        try:
            self._refuse_rewritten()
            self._set_controls(view)
            self._remark.text = self._drawing.draw_main(view)
            self._drawing.draw_base_map(view)
            if not view.cdp:
                self._at_cdp.text = "Click on either picture for that CDP's gather and traces."
            elif (view.cdp, view.cube) != self._cdp_shown:
                self._cdp_plots.children, self._at_cdp.text = self._drawing.plots_at_cdp(view)
                self._cdp_shown = view.cdp, view.cube
            self._refuse_rewritten()
        except (InputError, RunError) as error:
            self._drawing.main.clear()  # or the last picture would pass for this one
            self._cdp_plots.children, self._cdp_shown = [models.Spacer()], ()
            self._remark.text = f"Error: {error}"
        finally:
            self._is_showing = False
        self._root.tags = [view.query()]

    def _refuse_rewritten(self) -> None:
        """The chunks that are kept, the wells and the verdict are all of the store as it was."""
        if self._store.is_rewritten():
            self._heading.text, self._at_cdp.text = self._store.name, ""
            self._drawing.base_map.clear()
            raise InputError(
                f"{self._store.name} has changed since it was opened. Reload this page."
            )

    def _set_controls(self, view: View) -> None:
        self._cube.value, self._map.value, self._horizon.value = view.cube, view.map, view.horizon
        self._kind.active = self._kinds.index(view.kind)
        self._horizon.visible = view.kind == "horizon"
        field, label, values = self._position(view)
        first, last, interval = float(values[0]), float(values[-1]), step(values)
        shared = {"value": getattr(view, field), "step": interval, "disabled": view.kind == "map"}
        self._number.update(title=label, low=None, high=None, **shared)
        self._slider.update(start=first, end=max(last, first + interval), **shared)


def show_error(document: Document, error: Exception) -> None:
    """Fill a document with the reason why the store cannot be shown."""
    document.title, document.template = "dsinv", _TEMPLATE
    document.add_root(_text("remark", f"Error: {error}"))


def _select(title: str, labels: dict[str, str], width: int) -> Any:
    return models.Select(title=title, name=title.lower(), options=list(labels.items()), width=width)


def _text(name: str, text: str = "", **keys: Any) -> Any:
    return models.Div(text=text, name=name, render_as_text=True, disable_math=True, **keys)


def _heading(store: ViewedStore) -> str:
    attributes = store.attributes
    if "verdict" not in attributes:
        return store.name
    method = attributes["settings"]["inversion"]["method"]
    supported = f"The wells support {usable_in_words(attributes)}."
    return f"{store.name}, by {method}. Verdict: {attributes['verdict']}. {supported}"


def _nearest(values: Array, wanted: float) -> float:
    return float(values[nearest_index(values, wanted)])


def _query_of(document: Document) -> dict[str, str]:
    context: Any = document.session_context
    arguments = context.request.arguments if context else {}
    return {key: values[-1].decode(errors="replace") for key, values in arguments.items()}
