"""Advice as data, so that one message serves both Python and the command line.

A ``Message`` is a string in Python's wording that keeps its parts. Join messages with ``+``: an
f-string would keep only the text.
"""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass

ANY = object()  # the value of an argument that the user must choose
_FLAGS = {
    "n_resamples": "--resamples",
    "rng": "--seed",
    "k": "-k",
    "b": "--with",
    "tests": "-t",
    "weight_column": "--value-column",
}


@dataclass(frozen=True)
class Advice:
    """One way to say something in each place; for an option, also the argument and its value."""

    python: str
    shell: str
    argument: str | None = None
    value: object = None


class Message(str):
    parts: tuple[str | Advice, ...]

    def __new__(cls, *parts: str | Advice) -> Message:
        flat = tuple(p for part in parts for p in getattr(part, "parts", (part,)))
        self = super().__new__(cls, "".join(p if isinstance(p, str) else p.python for p in flat))
        self.parts = flat
        return self

    def __add__(self, other: str) -> Message:
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> Message:
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # so that a pickled result holds plain text

    @property
    def options(self) -> list[tuple[str, object]]:
        """The arguments that it advises, with their values."""
        return [(p.argument, p.value) for p in self.parts if isinstance(p, Advice) and p.argument]


def quoted(argument: str) -> str:
    """For this platform's shell. The Command Prompt of Windows knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    if re.fullmatch(r"[\w.:/\\+=-]+", argument):
        return argument
    # list2cmdline quotes only what has a space, which would leave ^, & and | to the shell.
    return subprocess.list2cmdline([" " + argument]).replace(" ", "", 1)


def option(argument: str, value: object = ANY) -> Message:
    """``islands='drop'``, which on the command line is ``--islands drop``."""
    python = f"{argument}=" + ("" if value is ANY else repr(value))
    flag = _FLAGS.get(argument, "--" + argument.replace("_", "-"))
    shell = flag if value is ANY or value is True else f"{flag} {quoted(str(value))}"
    return Message(Advice(python, getattr(value, "flag", shell), argument, value))


def call(test: str, **options: object) -> Message:
    """``gdf.sac.lr(..., method='simulated')``, or in a shell ``-t lr --method simulated``."""
    given = [option(*item) for item in options.items()]
    python = f"gdf.sac.{test}({', '.join(['...', *given])})"
    return either(python, joined(" ", [f"-t {test}", *given]))


def either(python: str, shell: str) -> Message:
    """For a way out that is not one argument."""
    return Message(Advice(python, for_shell(shell)))


def joined(separator: str, messages: Iterable[str]) -> Message:
    return Message(*[part for message in messages for part in (separator, message)][1:])


def message_of(problem: BaseException | str) -> str:
    """The text of an error or a warning, with its advice if it has any."""
    if isinstance(problem, str):
        return problem
    first = problem.args[0] if problem.args else None
    return first if isinstance(first, Message) else str(problem)


def for_shell(problem: BaseException | str) -> str:
    message = message_of(problem)
    parts = getattr(message, "parts", (message,))
    return "".join(part if isinstance(part, str) else part.shell for part in parts)
