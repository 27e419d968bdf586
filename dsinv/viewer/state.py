"""What the viewer shows. It is all in the page's address, so that a view can be shared."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Self
from urllib.parse import urlencode

import numpy as np

from dsinv.formats.stores.schema import MAP
from dsinv.viewer.store import HORIZON, ViewedStore

KINDS = {
    "inline": "Inline",
    "crossline": "Crossline",
    "slice": "Slice",
    "horizon": "Horizon",
    "map": "Map",
}


@dataclass(frozen=True)
class View:
    """One screen. Each field is a key of the address."""

    kind: str  # one of `KINDS`
    cube: str
    map: str
    inline: float
    crossline: float
    time: float  # ms, of a slice
    depth: float  # m, of a slice
    horizon: str
    below: float  # ms below that horizon
    cdp: tuple[float, ...] = ()  # the inline and crossline that were clicked
    zoom: tuple[float, ...] = ()  # the ends of the horizontal and of the vertical axis

    @classmethod
    def first(cls, store: ViewedStore) -> Self:
        """A slice of the whole survey if it has an overview; else a line through a well."""
        cube = next(iter(store.cubes.values()))
        middle = [float(lines[lines.size // 2]) for lines in store.lines]
        inline, crossline = store.wells[0].place.tolist() if store.wells else middle
        levels = {c.vertical: float(np.median(store.vertical_of(c))) for c in store.cubes.values()}
        kind = "crossline" if store.lines[1].size == 1 < store.lines[0].size else "inline"
        is_area = min(map(len, store.lines)) > 1
        middle_horizon = len(store.horizons) // 2
        return cls(
            kind="slice" if store.overviews and is_area else kind,
            cube=cube.key,
            map=f"{HORIZON}:{middle_horizon}" if store.horizons else next(iter(store.maps)),
            inline=inline,
            crossline=crossline,
            time=levels["time"],
            depth=levels.get("depth", 0),
            horizon=store.horizons[middle_horizon] if store.horizons else "",
            below=0,
        )

    def with_query(self, query: Mapping[str, str], store: ViewedStore) -> tuple[Self, list[str]]:
        """The view that an address asks for, and its keys that this store cannot follow."""
        choices: dict[str, Container[str]] = {"kind": KINDS, "horizon": store.horizons}
        choices |= {"cube": store.cubes, "map": store.maps}
        counts = {"cdp": 2, "zoom": 4}
        view, refused = self, []
        for key, text in query.items():
            numbers = _numbers(text)
            if key in choices and text in choices[key]:
                view = replace(view, **{key: text})  # type: ignore[arg-type]
            elif len(numbers) == counts.get(key):
                view = replace(view, **{key: numbers})  # type: ignore[arg-type]
            elif key in (*MAP, "time", "depth", "below") and len(numbers) == 1:
                view = replace(view, **{key: numbers[0]})  # type: ignore[arg-type]
            elif key in vars(self):
                refused.append(key)
        return view, refused

    def query(self) -> str:
        """The part of the address that holds it."""
        texts = {
            key: value if isinstance(value, str) else ",".join(f"{x:.8g}" for x in np.ravel(value))
            for key, value in vars(self).items()
        }
        return urlencode({key: text for key, text in texts.items() if text}, safe=",:/")


def _numbers(text: str) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        return ()
    return numbers if all(map(math.isfinite, numbers)) else ()
