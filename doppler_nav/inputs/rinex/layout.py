"""What an observation header says of the body. Event records may restate it mid-file."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from doppler_nav.errors import InputError
from doppler_nav.files.limits import MAX_OBSERVATION_TYPES
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.signals import SYSTEMS
from doppler_nav.inputs.rinex.text import LABEL_COLUMN, Header, label

_TYPES_V2, _TYPES_V3 = b"# / TYPES OF OBSERV", b"SYS / # / OBS TYPES"
_SCALE, _FIRST_TIME = b"SYS / SCALE FACTOR", b"TIME OF FIRST OBS"
_LABELS = (_TYPES_V2, _TYPES_V3, _SCALE, _FIRST_TIME)
#: Table A2: a file of one constellation is on its time scale unless it says otherwise.
DEFAULT_TIME_SYSTEMS = {"R": "GLO", "C": "BDT"}


def changes_layout(lines: Iterable[bytes]) -> bool:
    return any(label(line) in _LABELS for line in lines)


class Layout:
    def __init__(self, header: Header) -> None:
        self.time_system = DEFAULT_TIME_SYSTEMS.get(header.system, "GPS")
        self._name = header.name
        self._types: dict[str, list[str]] = {}
        self._scales: dict[str, dict[str, int]] = {}
        self.update(header.lines)

    @property
    def types(self) -> dict[int, list[str]]:
        """Observation types in the order of their columns, by system."""
        by_system = enumerate(self._types.get(key, self._types.get("*")) for key in SYSTEMS)
        return {system: types for system, types in by_system if types}

    def divisors(self) -> Floats | None:
        """By system and column, where the file stores some values scaled up."""
        if not self._scales:
            return None
        divisors = np.ones((len(SYSTEMS), self.num_fields))
        for system, types in self.types.items():
            scales = self._scales.get(SYSTEMS[system], {})
            divisors[system, : len(types)] = [scales.get(t, scales.get("*", 1)) for t in types]
        return divisors

    def update(self, lines: Iterable[bytes]) -> None:
        types: list[str] = []
        scales: dict[str, int] = {}
        factor = 1
        for line in lines:
            kind, text = label(line), line[:LABEL_COLUMN].decode("latin-1").upper()
            if kind in (_TYPES_V2, _TYPES_V3):
                if text[:6].strip():
                    types = self._types["*" if kind == _TYPES_V2 else text[0]] = []
                types += text[6:].split()
            elif kind == _SCALE:
                if text[0] != " ":
                    scales = self._scales.setdefault(text[0], {})
                    factor = {"10": 10, "100": 100, "1000": 1000}.get(text[1:6].strip(), 1)
                scales.update(dict.fromkeys(text[10:].split()[:12] or ["*"], factor))
            elif kind == _FIRST_TIME:
                self.time_system = text[43:].strip() or self.time_system
        self.num_fields = max(map(len, self.types.values()), default=0)
        self._check()

    def _check(self) -> None:
        if self.num_fields == 0:
            raise InputError(
                f"{self._name} lists no observation types for GPS, GLONASS, Galileo, BeiDou or "
                "QZSS in its header. Convert it again."
            )
        if self.num_fields > MAX_OBSERVATION_TYPES:
            raise InputError(
                f"{self._name} lists {self.num_fields} observation types for one constellation, "
                f"over the limit of {MAX_OBSERVATION_TYPES}. Convert it again with fewer."
            )
