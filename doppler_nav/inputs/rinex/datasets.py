"""Records from the xarray Datasets that georinex loads. Neither package is imported here."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from doppler_nav.errors import InputError
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.arrays import Floats, Ints
from doppler_nav.gnss.records import Epoch, Record
from doppler_nav.gnss.signals import GLONASS, SATS_PER_SYSTEM
from doppler_nav.gnss.time import GPS_ORIGIN_UNIX_S, WEEK_S, GpsTime
from doppler_nav.inputs.rinex import ephemerides
from doppler_nav.inputs.rinex.codes import SignalChooser, Table
from doppler_nav.inputs.rinex.text import parse_sat, to_gps_scale

_NAME = "the Dataset"
_OBSERVATION_TYPE = re.compile(r"[CPLDS](\d[A-Z]?|[A-D])")
_BATCH_EPOCHS = 100

# georinex's names for the numbers of a record, in their order. "-" is a number that is not used.
_KEPLER_NAMES = """
    SVclockBias SVclockDrift SVclockDriftRate
    IODE|IODnav|AODE Crs DeltaN M0
    Cuc Eccentricity Cus sqrtA
    Toe Cic Omega0 Cis
    Io Crc omega OmegaDot
    IDOT DataSrc - -
    SVacc|SISA health|SatH1 TGD|BGDe5a|TGD1 BGDe5b|TGD2
"""
_GLONASS_NAMES = "SVclockBias SVrelFreqBias - X dX dX2 health Y dY dY2 FreqNum Z dZ dZ2"
_GLONASS_IN_METRES = [3, 4, 5, 7, 8, 9, 11, 12, 13]


def read_dataset(dataset: Any, tally: Tally) -> Iterator[Record]:
    if not {"time", "sv"} <= set(dataset.coords):
        raise InputError(f"{_NAME} lacks the coordinates time and sv. Load it with georinex.load.")
    # Selecting one epoch or satellite leaves a coordinate without its dimension.
    dataset = dataset.expand_dims([name for name in ("time", "sv") if name not in dataset.dims])
    dataset = dataset.transpose("time", "sv", ...)
    if "SVclockBias" in dataset:
        return _navigation(dataset, tally)
    return _epochs(dataset, tally)


def _epochs(dataset: Any, tally: Tally) -> Iterator[Epoch]:
    names = [name for name in dataset.data_vars if _OBSERVATION_TYPE.fullmatch(str(name))]
    if not names:
        raise InputError(
            f"{_NAME} holds neither observations nor ephemerides. Load a RINEX observation or "
            "navigation file with georinex.load."
        )
    sat = _sats(dataset)
    chooser = SignalChooser(_NAME, float(dataset.attrs.get("version", 3.05)), tally)
    chooser.set_types(_types_by_system(dataset, names, sat))
    time_system = str(dataset.attrs.get("time_system", "GPS")).strip()
    for start in range(0, dataset.sizes["time"], _BATCH_EPOCHS):
        batch = dataset.isel(time=slice(start, start + _BATCH_EPOCHS))
        times = [to_gps_scale(time, time_system) for time in _times(batch)]
        values = _stack(batch, names).reshape(-1, len(names))
        values[(values == 0.0) | np.isinf(values)] = np.nan
        lli = np.nan_to_num(_stack(batch, [f"{name}lli" for name in names])).astype(int)
        epoch = np.repeat(np.arange(len(times)), len(sat))
        table = Table(times, epoch, np.tile(sat, len(times)), values, lli.reshape(values.shape))
        yield from chooser.epochs(table)
    chooser.finish()


def _types_by_system(dataset: Any, names: list[str], sat: Ints) -> dict[int, list[str]]:
    """A Dataset has every type for every system; those that a system never has get no name."""
    system = sat // SATS_PER_SYSTEM
    observed = {name: np.isfinite(dataset[name].values).any(axis=0) for name in names}
    return {
        one: [name if observed[name][system == one].any() else "" for name in names]
        for one in set(system[sat >= 0].tolist())
    }


def _navigation(dataset: Any, tally: Tally) -> Iterator[Record]:
    for prefix, system in ephemerides.KLOBUCHAR_SYSTEMS.items():
        coefficients = dataset.attrs.get(f"ionospheric_corr_{prefix.decode()}", ())
        if len(coefficients) == 8 and (model := ephemerides.ionosphere(system, list(coefficients))):
            yield model
    times, sats = _times(dataset), _sats(dataset).tolist()
    kepler, glonass = _numbers(dataset, _KEPLER_NAMES), _numbers(dataset, _GLONASS_NAMES)
    glonass[..., _GLONASS_IN_METRES] /= 1e3
    for row, column in np.argwhere(np.isfinite(dataset["SVclockBias"].values)).tolist():
        if (sat := sats[column]) < 0:
            tally.skip(ephemerides.UNUSED)
            continue
        values = (glonass if sat // SATS_PER_SYSTEM == GLONASS else kepler)[row, column]
        try:
            yield ephemerides.ephemeris(sat, times[row], values.tolist())
        except ValueError:
            tally.lose(ephemerides.DAMAGED)


def _numbers(dataset: Any, names: str) -> Floats:
    """(time, sv, number): of each number's names, the value under whichever has one."""
    columns = [
        np.fmax.reduce(_stack(dataset, choices.split("|")), axis=-1) for choices in names.split()
    ]
    return np.stack(columns, axis=-1)


def _stack(dataset: Any, names: list[str]) -> Floats:
    """(time, sv, name), with NaN for a name that the Dataset lacks."""
    missing = np.full((dataset.sizes["time"], dataset.sizes["sv"]), np.nan)
    return np.stack([dataset[n].values if n in dataset else missing for n in names], axis=-1)


def _sats(dataset: Any) -> Ints:
    """georinex calls a satellite's second record of one time ``E01_1``."""
    return np.array([parse_sat(str(name)[:3].encode()) for name in dataset["sv"].values], int)


def _times(dataset: Any) -> list[GpsTime]:
    """On the file's own scale."""
    unix_ns = dataset["time"].values.astype("datetime64[ns]").astype(np.int64).tolist()
    pairs = (divmod(ns - GPS_ORIGIN_UNIX_S * 10**9, WEEK_S * 10**9) for ns in unix_ns)
    return [GpsTime(week, tow_ns / 1e9) for week, tow_ns in pairs]
