"""Part of a file on a web server, which need not heed a request for only a part."""

from typing import Any

from fsspec.asyn import sync

from dsinv.errors import InputError

_PARTIAL_CONTENT, _NOT_FOUND, _PAST_THE_END = 206, 404, 416  # statuses of HTTP
_LARGEST_SKIP = 64 * 2**20  # bytes that are fetched only to reach the part, as in a long table


def read_part(fs: Any, url: str, start: int, size: int) -> bytes:
    """Read up to `size` bytes from byte `start`, through fsspec's HTTP file system `fs`."""
    return sync(fs.loop, _read_part, fs, url, start, size) if size else b""


async def _read_part(fs: Any, url: str, start: int, size: int) -> bytes:
    session = await fs.set_session()
    headers = fs.kwargs.get("headers", {}) | {"Range": f"bytes={start}-{start + size - 1}"}
    async with session.get(fs.encode_url(url), **fs.kwargs | {"headers": headers}) as response:
        if response.status == _NOT_FOUND:
            raise FileNotFoundError(url)
        if response.status == _PAST_THE_END:
            return b""
        response.raise_for_status()
        if response.status == _PARTIAL_CONTENT:
            return await response.read()
        if start > _LARGEST_SKIP:
            raise InputError(
                f"{url}: its server sends the whole file when asked for a part. Download the "
                "file, or serve it from one that heeds HTTP's Range header."
            )
        content = bytearray()
        while len(content) < start + size and (piece := await response.content.readany()):
            content += piece
        return bytes(content[start : start + size])
