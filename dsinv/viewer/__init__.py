"""A viewer in the browser for stores of any size."""

from typing import TYPE_CHECKING

from dsinv.errors import InputError
from dsinv.settings import Path, resolve

if TYPE_CHECKING:
    from dsinv.viewer.server import Viewer


def view(store: Path, *, port: int = 0, gathers: Path | None = None) -> "Viewer":
    """Serve a viewer of a store on this machine's loopback, in the background.

    It needs the extra `dsinv[view]`.

    Parameters
    ----------
    store : str or path-like
        The folder or URL of a complete dsinv store of results or gathers.
    port : int, optional
        The port to listen on. By default any that is free.
    gathers : str or path-like, optional
        The store of a result's PP gathers, if it is neither where it was nor beside the result.

    Returns
    -------
    Viewer
        It shows itself in a notebook. Its `address` opens it in a browser, and `close()` stops it.

    Raises
    ------
    InputError
        If the store cannot be opened, the port is taken, or the extra is not installed.
    """
    try:
        from dsinv.viewer.server import Viewer
    except ModuleNotFoundError as error:
        if error.name != "bokeh":
            raise
        raise InputError("The viewer needs Bokeh. Install the extra dsinv[view].") from None
    from dsinv.viewer.store import ViewedStore

    return Viewer(ViewedStore(resolve(store), resolve(gathers) if gathers else None), port)
