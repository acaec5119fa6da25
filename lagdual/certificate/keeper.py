"""Keep a run's certificate on disk as it improves."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable

from ..clock import Clock
from ..errors import InputError
from ..formats.output import PathLike
from .certificate import Certificate

_SHARE = 0.04
"""Of the run's time."""


class Keeper:
    def __init__(self, path: PathLike | None, clock: Clock) -> None:
        self._path, self._clock = path, clock
        self._saved: Hashable = None
        self._spent = self._latest = 0.0
        self._failure: str | None = None

    def update(
        self, state: Hashable, make: Callable[[], Certificate | None], final: bool
    ) -> str | None:
        """Save ``make()`` if ``state`` is new, and this is the end or there is time for it.

        Returns why the file is out of date, if the last try to write it failed.
        """
        began = self._clock.seconds
        affordable = self._spent + self._latest <= _SHARE * began
        if self._path is None or state == self._saved or not (final or affordable):
            return None
        if (certificate := make()) is None:
            return None
        try:
            certificate.save(self._path)
            self._saved, self._failure = state, None
        except InputError as error:
            message = f"{error}; the last certificate that was written is kept"
            if final or not self._failure:
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._failure = message
        self._latest = self._clock.seconds - began
        self._spent += self._latest
        return self._failure
