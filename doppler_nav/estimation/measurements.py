"""An epoch joined with its satellites: what every estimator starts from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss import arcs
from doppler_nav.gnss.arcs import OrbitArcs
from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.gnss.records import Epoch
from doppler_nav.gnss.signals import (
    BEIDOU,
    NUM_BANDS,
    NUM_SATS,
    PRIMARY_BAND,
    SATS_PER_SYSTEM,
    SPEED_OF_LIGHT_MPS,
    SYSTEMS,
)

NUM_SIGNALS = NUM_SATS * NUM_BANDS

# From the lowest orbit overhead to the highest on the horizon, with 30 ms of receiver clock bias.
_PSEUDORANGE_LIMITS_M = (1.0e7, 5.5e7)
_MAX_RANGE_RATE_MPS = 1.0e4  # satellite motion gives 1 km/s, and a poor oscillator 3 km/s more
_MAX_PHASE_M = 1.0e10
_MAX_CN0_DBHZ = 65.0  # no satellite is received stronger
DEFAULT_CN0_DBHZ = 40.0  # for a recording without C/N0: an ordinary open-sky signal


class Measurements(NamedTuple):
    """One entry per signal that has a pseudorange and an ephemeris.

    The satellite's clock and group delay are taken out; the atmosphere is not.
    """

    time_s: float  #: on the receiver's clock, after the arcs' origin
    tow_s: float
    signal: Ints  #: ``sat * NUM_BANDS + band``, an index for tables
    sat: Ints
    band: Ints
    sat_pos_ecef_m: Floats  #: at transmission, in the frame of that instant
    sat_vel_ecef_mps: Floats
    pseudorange_m: Floats
    range_rate_mps: Floats  #: from Doppler; NaN if there is none, or it is not to be used
    phase_m: Floats  #: NaN if there is none
    cn0_dbhz: Floats
    lock_lost: Bools
    half_cycle: Bools
    ionosphere_factor: Floats  #: the delay on this carrier over that on L1
    ephemeris_age_s: Floats
    use_pseudorange: Bools  #: by the settings


class SignalChoice:
    """Tables by signal of what the settings allow."""

    def __init__(self, settings: Settings) -> None:
        sat, band = np.divmod(np.arange(NUM_SIGNALS), NUM_BANDS)
        system = sat // SATS_PER_SYSTEM

        def among(letters: str) -> Bools:
            return np.array([letter in letters for letter in SYSTEMS])[system]

        single_band = PRIMARY_BAND.copy()
        if settings.beidou_signal == "B2I":
            single_band[BEIDOU] = 7
        allowed = among(settings.systems) & (settings.second_band | (band == single_band[system]))
        self.pseudorange = allowed & among(settings.pseudorange_systems)
        self.doppler = allowed & among(settings.doppler_systems) & settings.use_doppler
        self.either = self.pseudorange | self.doppler


def measure(epoch: Epoch, orbits: OrbitArcs, choice: SignalChoice) -> Measurements:
    """Evaluate the satellites at transmission, and discard impossible values."""
    time_s = epoch.time.since(orbits.origin)
    sat = epoch.sat.astype(np.intp, copy=False)
    orbits.refresh(sat, time_s)
    signal = sat * NUM_BANDS + epoch.band
    keep = (
        choice.either[signal]
        & (orbits.signal_facts[signal, arcs.WAVELENGTH_M] > 0.0)
        & (epoch.pseudorange_m > _PSEUDORANGE_LIMITS_M[0])
        & (epoch.pseudorange_m < _PSEUDORANGE_LIMITS_M[1])
    ).nonzero()[0]
    sat, signal, pseudorange_m = sat[keep], signal[keep], epoch.pseudorange_m[keep]
    wavelength_m, group_delay_m, ionosphere_factor, age_s = orbits.signal_facts.take(signal, 0).T
    satellite = orbits.evaluate(sat, time_s - pseudorange_m / SPEED_OF_LIGHT_MPS)
    clock_m = satellite[:, arcs.CLOCK]

    # Paper, Eq. 3. Doppler is positive on approach. Receivers write 0 for "not measured".
    rate_mps = epoch.doppler_hz[keep] * wavelength_m
    has_rate = choice.doppler[signal] & (np.abs(rate_mps) < _MAX_RANGE_RATE_MPS) & (rate_mps != 0.0)
    phase_m = epoch.phase_cycles[keep] * wavelength_m
    cn0_dbhz = epoch.cn0_dbhz[keep]
    return Measurements(
        time_s=time_s,
        tow_s=epoch.time.tow_s,
        signal=signal,
        sat=sat,
        band=epoch.band[keep],
        sat_pos_ecef_m=satellite[:, arcs.POS],
        sat_vel_ecef_mps=satellite[:, arcs.VEL],
        pseudorange_m=pseudorange_m + clock_m - group_delay_m,
        range_rate_mps=np.where(has_rate, satellite[:, arcs.DRIFT] - rate_mps, np.nan),
        phase_m=np.where(np.abs(phase_m) < _MAX_PHASE_M, phase_m + clock_m, np.nan),
        cn0_dbhz=np.where(np.abs(cn0_dbhz) < _MAX_CN0_DBHZ, cn0_dbhz, DEFAULT_CN0_DBHZ),
        lock_lost=epoch.lock_lost[keep],
        half_cycle=epoch.half_cycle[keep],
        ionosphere_factor=ionosphere_factor,
        ephemeris_age_s=age_s,
        use_pseudorange=choice.pseudorange[signal],
    )


def is_degraded(measurements: Measurements, chosen: Bools, settings: Settings) -> bool:
    """The paper's test for poor reception (its section 4.3), on the signals above the masks."""
    missing = np.count_nonzero(np.isnan(measurements.phase_m[chosen]))
    return bool(missing >= settings.degraded_missing_phases)
