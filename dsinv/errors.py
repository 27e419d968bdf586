"""The errors that reach a user as a message, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

GOES_ON = "The same command goes on from here."  # which ends the message of a run that stops


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and the cause."""


class RunError(RuntimeError):
    """Storage or the cluster failed. Finished work is kept, and the same command resumes."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or else all of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put the name of a file or well before any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{subject}:"):
            raise
        raise InputError(f"{subject}: {error}") from None
