"""Find a file's layout from its text and binary headers, its size and a few traces."""

import struct
from dataclasses import replace

from dsinv.errors import InputError, about
from dsinv.formats import files, units
from dsinv.formats.segy import samples as coding
from dsinv.formats.segy import timing, unreadable
from dsinv.formats.segy.layout import (
    FILE_HEADER,
    MOST_SAMPLES,
    TEXT,
    TRACE_HEADER,
    Layout,
    decode_text,
    samples_in_trace,
)
from dsinv.formats.segy.settings import SegySettings, key_name, setting
from dsinv.notes import inferred, warn
from dsinv.physics.arrays import Array

_MOST_TEXTS = 1000  # extended text headers
_HEAD_BYTES = 2**17  # enough for the headers and the first four traces of most files


def read_layout(path: str, settings: SegySettings) -> Layout:
    """Find the layout of a SEG-Y or SU file from its headers, its size and a few traces."""
    size = files.file_details(path)["size"]
    with about(path), files.reading_ahead(path, min(size, _HEAD_BYTES)):
        head = files.read_range(path, 0, FILE_HEADER) if size else b""
        unreadable.refuse_other_kinds(head)
        order = None if path.lower().endswith(".su") else _byte_order(path, head)
        if order:
            layout, interval = _segy_layout(path, head, order, size, settings)
        else:
            layout, interval = _su_layout(path, head, size), 0.0
        some = layout.sample(runs=8, run_length=4)
        if settings.length_unit:
            layout = replace(layout, metres=units.LENGTHS[settings.length_unit])
        return replace(
            layout,
            interval=settings.interval or timing.sample_interval(layout, interval, some),
            format=_float_format(layout, settings, some),
        )


def _byte_order(path: str, head: bytes) -> str | None:
    """The order in which the binary header makes sense; None if neither."""
    if len(head) < FILE_HEADER:
        return None
    for order in "><":
        if 1 <= struct.unpack_from(f"{order}H", head, 3224)[0] <= 16:
            return order
    # With no format code, the two headers may still agree on the samples, in the same bytes.
    counts = {order: struct.unpack_from(f"{order}H", head, 3220)[0] for order in "><"}
    is_segy = b"\0" not in head[:TRACE_HEADER] and counts[">"] > 0
    if is_segy and counts[">"] == samples_in_trace(path, ">", FILE_HEADER):
        return min(counts, key=counts.__getitem__)
    return None


def _segy_layout(
    path: str, head: bytes, order: str, size: int, settings: SegySettings
) -> tuple[Layout, float]:
    """The layout, and the sample interval (ms) in the binary header."""

    def field(byte: int, kind: str) -> int:
        return struct.unpack_from(order + kind, head, byte - 1)[0]

    code = coding.NAMED[settings.sample_format] if settings.sample_format else field(3225, "H")
    revision_2 = head[3500] == 2 or head[3500:3502] == b"\0\2"
    if revision_2 and field(3297, "I") == 0x02010403:
        raise InputError("its bytes are swapped in pairs, which cannot be read.")
    sample_count = (field(3269, "I") if revision_2 else 0) or field(3221, "H")
    extra_headers = (field(3507, "H") or field(3509, "H")) if revision_2 else 0
    end = size - TEXT * max(field(3529, "i") if revision_2 else 0, 0)
    starts = [field(3521, "Q")] if revision_2 and field(3521, "Q") else []
    starts += [
        FILE_HEADER + TEXT * texts
        for texts in (max(field(3505, "h"), 0), _texts_present(path))
        if texts
    ]
    starts = [
        start for start in (*starts, FILE_HEADER) if FILE_HEADER <= start <= end - TRACE_HEADER
    ]
    if not starts:
        raise InputError("it has a SEG-Y header, but no traces.")

    # Old files hold anything in the newer fields, so the headers' own claims are tried in turn.
    stated = Layout(path, order, code, sample_count, starts[0], TRACE_HEADER * (1 + extra_headers))
    if code not in coding.SIZES:
        problem = f"its samples have format {code}, which cannot be read"
        unreadable.refuse_wrong_format(stated, end, problem)
        raise InputError(f"{problem}.")
    layouts = [
        replace(stated, start=start, samples=samples, header=header)
        for start in starts
        for header in dict.fromkeys([stated.header, TRACE_HEADER])
        for samples in (sample_count, samples_in_trace(path, order, start))
        if 0 < samples <= MOST_SAMPLES
    ]
    if not layouts:
        raise InputError(
            f"its headers give {sample_count:,} samples; 1 to {MOST_SAMPLES:,} can be read."
        )
    steady = [layout for layout in layouts if _steady(layout, end)]
    agreed = [
        x for x in steady if x.samples == sample_count == samples_in_trace(path, order, x.start)
    ]
    whole = [layout for layout in agreed or steady if (end - layout.start) % layout.stride == 0]
    layout = (whole or agreed or steady or layouts)[0]
    if not steady or (end - layout.start) % layout.stride:
        source = key_name("sample_format") if settings.sample_format else "its format code"
        unreadable.refuse_wrong_format(layout, end, f"{source} says {coding.describe(code)}")
        unreadable.refuse_odd_trace(layout, end)
    if not steady:
        raise InputError("its traces differ in length, or its headers give a wrong length.")
    if layout.samples != sample_count:
        inferred(
            f"{path}: took the {layout.samples} samples of the trace headers, not {sample_count}."
        )
    feet = field(3255, "h") == 2
    layout = replace(layout, text=decode_text(head[:TEXT]), metres=units.FOOT if feet else 1.0)
    extended_interval = float(field(3273, "d")) if revision_2 else 0.0
    is_extended = 1 <= extended_interval < 1e6
    interval = extended_interval / 1000 if is_extended else timing.interval_in(field(3217, "H"))
    return _with_trace_count(layout, end), interval


def _texts_present(path: str) -> int:
    """The extended text headers, whose count a file may leave open or not state at all."""
    for k in range(_MOST_TEXTS):
        block = files.read_range(path, FILE_HEADER + k * TEXT, TEXT)
        text = "".join(decode_text(block).lower().split())
        if "endtext" in text:
            return k + 1
        if len(block) < TEXT or b"\0" in block[:TRACE_HEADER]:  # no trace header is without zeros
            return k
    return 0


def _steady(layout: Layout, end: int) -> bool:
    """Whether the first few trace headers are where this layout puts them."""
    starts = range(layout.start, end - TRACE_HEADER + 1, layout.stride)[:4]
    counts = [samples_in_trace(layout.path, layout.order, start) for start in starts]
    if len(set(counts)) > 1:  # a blank trace claims none, but neither does a mute taken for one
        is_blank = [not any(files.read_range(layout.path, s, layout.stride)) for s in starts]
        counts = [count for count, blank in zip(counts, is_blank, strict=True) if not blank]
    return len(set(counts)) == 1


def _su_layout(path: str, head: bytes, size: int) -> Layout:
    counts = {o: samples_in_trace(path, o, 0) for o in "><"} if size >= TRACE_HEADER else {}
    layouts = [
        Layout(path, order, coding.IEEE, count, start=0)
        for order, count in counts.items()
        if count > 0
    ]
    layouts = [layout for layout in layouts if layout.stride <= size and _steady(layout, size)]
    whole = [layout for layout in layouts if size % layout.stride == 0]
    if path.lower().endswith(".su"):
        is_su = bool(layouts)
    else:  # without the name to go by, it must be several whole traces
        is_su = bool(whole) and b"\0" in head[:TRACE_HEADER] and size > whole[0].stride
    if not is_su and unreadable.has_tape_label(path):
        raise unreadable.tape_label_error()
    if not is_su:
        raise InputError(
            "this is not a SEG-Y or SU file: "
            + (
                f"it has only {size:,} bytes."
                if size < FILE_HEADER
                else "bytes 3225-3226 hold no sample format, and it starts with no trace header."
            )
        )
    # A count such as 257 reads the same both ways; real samples have a narrow range of exponents.
    layouts = [_with_trace_count(layout, size) for layout in whole or layouts[:1]]
    return min(
        layouts, key=lambda x: coding.exponent_spread(x.decode(x.sample(runs=4, run_length=2)))
    )


def _with_trace_count(layout: Layout, end: int) -> Layout:
    traces, left = divmod(end - layout.start, layout.stride)
    if left:
        raise InputError(
            f"the file is cut off in trace {traces + 1:,}: that has {left:,} of its "
            f"{layout.stride:,} bytes. Copy the file again, or keep its {traces:,} whole traces "
            f"by cutting it to {end - left:,} bytes."
        )
    return replace(layout, traces=traces)


def _float_format(layout: Layout, settings: SegySettings, traces: Array) -> int:
    if settings.sample_format:
        code = coding.NAMED[settings.sample_format]
        if coding.SIZES[code] != coding.SIZES[layout.format]:
            raise InputError(f"{key_name('sample_format')} is set, but SU has 4-byte samples.")
        return code
    if layout.format not in (coding.IBM, coding.IEEE, coding.NAMED["int32"]):
        return layout.format
    words = traces[:, layout.header :].copy().view(f"{layout.order}u4")
    if coding.are_floats(words) == layout.has_integers:
        kind, advice = ("floats", ' or "ibm"') if layout.has_integers else ("integers", "")
        raise InputError(
            f"its samples are labelled {coding.describe(layout.format)}, but their bits are those "
            f"of {kind}. Set {setting('sample_format', 'ieee' if advice else 'int32')}{advice}."
        )
    if layout.has_integers:
        return layout.format
    evident = coding.evident_format(words, layout.format)
    if evident is None:
        raise InputError(
            "its samples are labelled IBM floats, but are not normalised as those should be. "
            f"Set {setting('sample_format', 'ibm')} or {setting('sample_format', 'ieee')}."
        )
    if evident != layout.format:
        names = ("IBM", "IEEE") if evident == coding.IEEE else ("IEEE", "IBM")
        warn(
            f"{layout.path}: the samples are labelled {names[0]} floats, but their bits are those "
            f"of {names[1]}, and are read as such (key: {key_name('sample_format')})."
        )
    return evident
