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
        self._failing = False

    def update(self, state: Hashable, make: Callable[[], Certificate | None], final: bool) -> None:
        """Save ``make()`` if ``state`` is new, and this is the end or there is time for it."""
        began = self._clock.elapsed
        affordable = self._spent + self._latest <= _SHARE * began
        if self._path is None or state == self._saved or not (final or affordable):
            return
        if (certificate := make()) is None:
            return
        try:
            certificate.save(self._path)
            self._saved, self._failing = state, False
        except InputError as error:
            if not self._failing or final:
                message = f"{error}; the last certificate that was written is kept"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._failing = True
        self._latest = self._clock.elapsed - began
        self._spent += self._latest
