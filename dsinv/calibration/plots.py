"""Figures of a calibration's dataset."""

import io
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsinv.methods.variables import PROPERTIES
from dsinv.physics.arrays import Array

TIME_LABEL = "Two-way time (ms)"
_RED, _BLUE = "#c0392b", "#1f6fb2"


class Picture(Figure):
    """A figure that needs no pyplot, and shows itself in a notebook."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), dpi=90, layout="constrained")

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def plain(name: object) -> str:
    """A user's name, which matplotlib must not read as mathematics."""
    return str(name).replace("$", r"\$")


def label(long_name: str, units: str) -> str:
    pretty = units.replace("*", "·").replace("cm3", "cm³").replace("degree", "degrees")
    return long_name if units in ("", "1") else f"{long_name} ({pretty})"


def stack_names(calibration: xr.Dataset) -> tuple[str, list[str]]:
    """What tells the stacks apart, and its value for each."""
    centres = calibration["stack_centre"]
    if centres.size == 1:
        return "", ["stack"]
    by_angle = centres.attrs["units"] == "degree"
    waves = np.where(calibration["stack_converted"], "PS ", "")
    values = [f"{x:.0f}" if by_angle else f"{x:.2f}".lstrip("0") for x in centres.values]
    names = [wave + value for wave, value in zip(waves, values, strict=True)]
    return "Angle (degrees)" if by_angle else "Ray parameter (s/km)", names


def wavelets(calibration: xr.Dataset) -> Figure:
    figure = Picture(11, 3.3)
    in_time, amplitude, phase = figure.subplots(1, 3)
    lag, (title, names) = calibration["lag"].values, stack_names(calibration)
    size = 16 * lag.size
    frequency = np.fft.rfftfreq(size, (lag[1] - lag[0]) / 1000)
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(names)))
    highest = 0.0
    for k, wavelet in enumerate(calibration["wavelet"].values):
        spectrum = np.fft.rfft(wavelet, size) * np.exp(-2j * np.pi * frequency * lag[0] / 1000)
        relative = np.abs(spectrum) / np.abs(spectrum).max()
        highest = max(highest, frequency[relative > 0.05][-1])
        style = {"color": colours[k], "ls": "--" if calibration["stack_converted"][k] else "-"}
        in_time.plot(lag, wavelet, label=names[k], **style)
        if calibration["wavelet_std"].notnull().all():
            spread = 2 * calibration["wavelet_std"].values[k]
            in_time.fill_between(
                lag, wavelet - spread, wavelet + spread, color=colours[k], alpha=0.15, lw=0
            )
        amplitude.plot(frequency, 20 * np.log10(relative + 1e-9), **style)
        phase.plot(
            frequency[relative > 0.2],
            np.angle(spectrum[relative > 0.2], True),
            ".",
            ms=2,
            color=colours[k],
        )
    band = {"xlabel": "Frequency (Hz)", "xlim": (0, min(1.25 * highest, frequency[-1]))}
    in_time.set(xlabel="Time (ms)", ylabel="Amplitude, over its peak")
    amplitude.set(ylabel="Amplitude (dB)", ylim=(-40, 3), **band)
    phase.set(ylabel="Phase (degrees)", ylim=(-180, 180), yticks=range(-180, 181, 90), **band)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    if title:
        figure.legend(title=title.replace(" (", "\n("), loc="outside right upper", frameon=False)
    return figure


def well(at: xr.Dataset) -> Figure:
    """`at` is the calibration at one well."""
    names = at["property"].values.tolist()
    figure = Picture(11, 6.5)
    tie, *tracks = figure.subplots(
        1, 1 + len(names), sharey=True, width_ratios=[2] + [1] * len(names)
    )
    time, inside = at["tie_time"].values, at["tie_inside"].values
    sizes, converted = np.abs(np.nan_to_num(at["tie_stacks"].values)), at["stack_converted"].values
    peak = np.c_[[np.percentile(sizes[converted == kind], 99.5) or 1 for kind in converted]]
    wiggles(tie, time, at["tie_stacks"].values / peak, color="black", label="Seismic")
    wiggles(
        tie,
        time,
        at["tie_synthetics"].values / peak,
        color=_RED,
        label="Synthetic from logs",
    )
    title, stacks = stack_names(at)
    tie.set(xlabel=title, ylabel=TIME_LABEL, ylim=(time[-1], time[0]))
    tie.set_xticks(range(len(stacks)), [name.replace(" ", "\n") for name in stacks])
    fits = [f"{fit:.2f}" if np.isfinite(fit) else "" for fit in at["tie_correlation"].values]
    above = tie.secondary_xaxis("top")
    above.set_xticks(range(len(stacks)), fits, fontsize=8)
    above.set_xlabel("Correlation")
    for axes, name in zip(tracks, names, strict=True):
        _track(axes, at.sel(property=name), time, inside)
        axes.set_xlabel(
            label(PROPERTIES[name].long_name, PROPERTIES[name].units).replace(" (", "\n(")
        )
    handles = [h for axes in (tie, tracks[0]) for h in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(f"Well {plain(at['well'].item())}{' (blind)' * bool(at['blind'])}")
    return figure


def wiggles(axes: Axes, time: Array, traces: Array, label: str, **style: Any) -> None:
    for k, trace in enumerate(traces):
        axes.plot(k + 0.55 * trace, time, lw=0.8, label=None if k else label, **style)


def _track(axes: Axes, at: xr.Dataset, time: Array, inside: Array) -> None:
    found, spread = np.where(inside, at["well_result"], np.nan), 1.96 * at["well_log_std"].values
    if np.isfinite(spread).any():
        ends = np.exp(found - spread), np.exp(found + spread)
        axes.fill_betweenx(time, *ends, color=_BLUE, alpha=0.18, lw=0, label="95% interval")
    axes.plot(np.exp(at["well_log"]), time, color="0.35", lw=0.8, label="Log")
    axes.plot(np.exp(at["well_background"]), time, color="#e08e0b", lw=1.2, label="Background")
    axes.plot(np.exp(found), time, color=_BLUE, lw=1.2, label="Inverted")
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.grid(alpha=0.3)
