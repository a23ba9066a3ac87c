"""From a table of observations, by satellite and type, to epochs with one signal per band."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from doppler_nav.files.tally import Tally
from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.gnss.records import Epoch
from doppler_nav.gnss.signals import (
    BEIDOU,
    CARRIER_HZ,
    GALILEO,
    GLONASS,
    GPS,
    NUM_BANDS,
    NUM_SATS,
    QZSS,
    SATS_PER_SYSTEM,
)
from doppler_nav.gnss.time import GpsTime

_log = logging.getLogger(__name__)

#: Tracking codes, best first: the open signal, and its pilot before its data.
PREFERENCE = {
    GPS: "CLQXSIWPYZD",
    GLONASS: "CP",
    GALILEO: "CQXBIZA",
    BEIDOU: "IQPXDZ",
    QZSS: "CELQXSIZ",
}
_KINDS = "CLDS"  # pseudorange, phase, Doppler, C/N0
#: RINEX 2.12 names the civil signals by letter.
_LETTER_BANDS = {"A": "1C", "B": "1L", "C": "2L", "D": "2C"}
LOCK_LOST_BIT, HALF_CYCLE_BIT = 1, 2


class _Band(NamedTuple):
    system: int
    band: int
    columns: Ints  #: (codes, 4): for each code, best first, its column of each kind, or -1


class Table(NamedTuple):
    """The observations of several epochs, with one row per satellite and epoch."""

    times: list[GpsTime]
    epoch: Ints  #: of each row, as an index into ``times``; ascending
    sat: Ints
    values: Floats  #: (rows, types); NaN where missing
    lli: Ints  #: (rows, types): loss-of-lock indicators


class SignalChooser:
    """Picks, for each satellite and band, the best code that has a pseudorange."""

    def __init__(self, name: str, version: float, tally: Tally) -> None:
        self._name = name
        self._version = version
        self._tally = tally
        self._types: Mapping[int, Sequence[str]] = {}
        self._bands: list[_Band] = []
        self._last_code = np.full((NUM_SATS, NUM_BANDS), -1)
        self._has_doppler = self._has_cn0 = self._has_phase = self._has_signals = False

    def set_types(self, types: Mapping[int, Sequence[str]]) -> None:
        """Name the table's columns, for each system."""
        if types == self._types:
            return
        self._types = types
        self._bands = [
            band
            for system, names in types.items()
            for band in _bands(system, _modern(system, names, self._version))
        ]

    def epochs(self, table: Table) -> Iterator[Epoch]:
        # Column -1 stands for a type that the file lacks.
        values = np.pad(table.values, ((0, 0), (0, 1)), constant_values=np.nan)
        lli = np.pad(table.lli, ((0, 0), (0, 1)))
        system = self._systems_of_usable_rows(table)
        shape = (len(table.sat), NUM_BANDS)
        present, changed = np.zeros(shape, bool), np.zeros(shape, bool)
        columns = np.empty((*shape, len(_KINDS)), np.int16)
        for band in self._bands:
            rows, code = _best_codes(band, values, np.flatnonzero(system == band.system))
            present[rows, band.band] = True
            columns[rows, band.band] = band.columns[code]
            if len(band.columns) > 1:
                changed[rows, band.band] = self._changes(table.sat[rows], band.band, code)

        rows, bands = np.nonzero(present)
        chosen = columns[rows, bands].T
        measured = np.ascontiguousarray(values[rows, chosen])
        indicators = lli[rows, chosen[1]]
        lock_lost = (indicators & LOCK_LOST_BIT > 0) | changed[rows, bands]
        arrays: tuple[Any, ...] = (
            table.sat[rows],
            bands,
            *measured,
            lock_lost,
            indicators & HALF_CYCLE_BIT > 0,
        )
        self._note_kinds(measured)
        ends = np.searchsorted(table.epoch[rows], np.arange(len(table.times)), "right").tolist()
        for time, start, end in zip(table.times, [0, *ends], ends):
            yield Epoch(time, *[array[start:end] for array in arrays])

    def finish(self, is_from_convbin: bool = False) -> None:
        """Warn, once, if the whole file lacked Doppler or C/N0.

        Stations rarely log those, and their carrier phase makes up for it. But convbin leaves them
        out unless it is asked, so there the user can mend it.
        """
        kinds = {"Doppler": self._has_doppler, "C/N0": self._has_cn0}
        missing = " and no ".join(kind for kind, present in kinds.items() if not present)
        if missing and self._has_signals and (is_from_convbin or not self._has_phase):
            remedy = "If the receiver's log has more, convert it again with all observation types"
            _log.warning(
                "%s has no %s, so the result is less accurate. %s.",
                self._name,
                missing,
                "Convert it again with convbin -od -os" if is_from_convbin else remedy,
            )

    def _note_kinds(self, measured: Floats) -> None:
        any_code, any_phase, any_doppler, any_cn0 = (np.isfinite(row).any() for row in measured)
        self._has_signals |= bool(any_code)
        self._has_phase |= bool(any_phase)
        self._has_doppler |= bool(any_doppler)
        self._has_cn0 |= bool(any_cn0)

    def _systems_of_usable_rows(self, table: Table) -> Ints:
        """Negative for a row without a satellite of ours, or that repeats one in its epoch."""
        rows = np.flatnonzero(table.sat >= 0)
        _, first = np.unique(table.epoch[rows] * NUM_SATS + table.sat[rows], return_index=True)
        self._tally.lose("satellites repeated within an epoch", len(rows) - len(first))
        system = np.full(len(table.sat), -1)
        system[rows[first]] = table.sat[rows[first]] // SATS_PER_SYSTEM
        return system

    def _changes(self, sat: Ints, band: int, code: Ints) -> Bools:
        """Where a satellite's code differs from its previous one, so that its phase does too."""
        order = np.argsort(sat, kind="stable")
        sat, code = sat[order], code[order]
        first = np.diff(sat, prepend=-1) != 0
        previous = np.where(first, self._last_code[sat, band], np.roll(code, 1))
        last = np.roll(first, -1)
        self._last_code[sat[last], band] = code[last]
        changed = np.empty(len(sat), bool)
        changed[order] = (previous >= 0) & (previous != code)
        return changed


def _best_codes(band: _Band, values: Floats, rows: Ints) -> tuple[Ints, Ints]:
    """The rows with a measurement in this band, and the code to take in each."""
    found = np.isfinite(values[rows[:, None], band.columns[:, :3].T[:, None]])
    merit = found.any(axis=0).astype(np.int8) + found[0]
    usable = merit.any(axis=1)
    return rows[usable], merit[usable].argmax(axis=1)


def _modern(system: int, names: Sequence[str], version: float) -> list[str]:
    """Observation types as RINEX 3.04 and later name them: kind, band and code."""
    names = [name[:3] if len(name) > 2 else _from_rinex2(name) for name in names]
    if system != BEIDOU:
        return names
    # B1I was band 1 in RINEX 3.02, and some writers kept that. B1C, which has neither I nor Q,
    # took the digit in 3.04, though some write it beside band 2 in earlier versions.
    is_old = version < 3.04 and not any(name[1] == "2" for name in names)
    b1i_codes = "IQXCP" if version < 3 else "IQXC" if is_old else "IQ"
    # RINEX 2 shares its types between systems, so B1I may be under either digit: keep them apart.
    return [
        f"{n[0]}2{n[2].replace('C', 'I')}" if n[1] == "1" and n[2] in b1i_codes else n
        for n in names
    ]


def _from_rinex2(name: str) -> str:
    kind, band = name[:1] or " ", name[1:] or " "
    return f"C{band}P" if kind == "P" else kind + _LETTER_BANDS.get(band, band + "C")


def _bands(system: int, names: list[str]) -> Iterator[_Band]:
    column = {name: index for index, name in reversed(list(enumerate(names)))}
    for band in np.flatnonzero(CARRIER_HZ[system]).tolist():
        found = {name[2] for name in names if name[0] in _KINDS and name[1] == str(band)}
        codes = sorted(found, key=lambda code: ((PREFERENCE[system] + code).index(code), code))
        # A kind that a code lacks is taken from the band's best code that has it.
        columns = [
            [
                next((column[n] for c in (code, *codes) if (n := f"{kind}{band}{c}") in column), -1)
                for kind in _KINDS
            ]
            for code in codes
        ]
        if columns:
            yield _Band(system, band, np.array(columns))
