"""The whole noise model: how far each measurement is trusted, and how that adapts.

Arrays of shape (3, signals) have one row per kind of measurement: CODE, RATE and PHASE.
"""

from __future__ import annotations

import math

import numpy as np

from doppler_nav.estimation.measurements import NUM_SIGNALS, Measurements
from doppler_nav.estimation.model import Sight
from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss.arrays import Bools, Floats
from doppler_nav.gnss.signals import GLONASS, NUM_BANDS, SATS_PER_SYSTEM

CODE, RATE, PHASE = range(3)

# Antennas and cables shift all C/N0 by 10 dB and more. What marks a reflection is how far a signal
# is below the strongest ones, so the reference follows those: quickly up, and slowly down.
NOMINAL_CN0_DBHZ = 45.0
REFERENCE_SHARE = 0.85  # the rest of a weak antenna's deficit is true thermal noise
REFERENCE_RISE_S, REFERENCE_FALL_S = 5.0, 200.0
_REFERENCE_LIMITS_DBHZ = (38.0, 54.0)  # a garage with only weak signals is no reference
_UNWEIGHTED_DEFICIT_DB = 8.0  # a middling signal, which all are without `weighting`

# Thermal noise alone would make the variance ten times larger every 10 dB. Weak signals are also
# the reflected ones, which matters most to the code.
DECADE_DB = (6.0, 8.0, 8.0)
STEADY_SHARE = (1.0, 0.25, 4.0)  # variance that is left at any strength, over the nominal one
UNLOCKED_FACTOR = (1.2, 2.0, 6.0)  # on the variance, without a steady, resolved phase lock
GLONASS_CODE_SIGMA_M = 8.0  # each frequency channel has a delay of its own in the receiver
# A reflection's Doppler is off by a share of the vehicle's speed, and is right at rest.
RATE_DOUBLING_SPEED_MPS = 7.0

# Multipath stays the same until the antenna has moved, so repeated errors are not new evidence.
STANDSTILL_CORRELATION_S = 10.0  # added to `pseudorange_correlation_s`
WALKING_SPEED_MPS = 1.0
RATE_CORRELATION_S = 0.5  # the tracking loops' own memory
PHASE_WEIGHT = 0.4  # successive differences share an epoch, and all share the Doppler's errors
SHARED_BAND_WEIGHT = 0.4  # a satellite's bands share its orbit error and its reflection
FIRST_EPOCH_WEIGHT = 0.5  # leaves room to correct a start that was made on reflections

# A signal whose Doppler has been off lately is probably still reflected.
SUSPICION_S = 5.0
SUSPICION_FACTOR = (0.03, 0.2, 0.0)
_MAX_SUSPICION = 25.0  # five sigma

# Each kind's variance is scaled until this share of its weight has residuals beyond one sigma.
BEYOND_SIGMA_SHARE = (0.44, 0.37, 0.23)
ADAPTATION_PER_S = (0.08, 0.12, 0.2)
SCALE_LIMITS = ((0.3, 300.0), (0.15, 300.0), (0.15, 100.0))
_MIN_TO_ADAPT = 6  # fewer signals are fitted too well to say anything about their noise
_MAX_ADAPTATION_STEP_S = 5.0

_IS_GLONASS = np.arange(NUM_SIGNALS) // (NUM_BANDS * SATS_PER_SYSTEM) == GLONASS


def _column(values: tuple[float, ...]) -> Floats:
    return np.array(values)[:, None]


class NoiseModel:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._nominal = [
            settings.pseudorange_sigma_m**2,
            settings.doppler_sigma_mps**2,
            settings.phase_sigma_m**2,
        ]
        self._per_db = math.log(10.0) / _column(DECADE_DB)
        self._steady = _column(STEADY_SHARE)
        self._lock_factor = np.hstack([_column(UNLOCKED_FACTOR), np.ones((3, 1))])
        self._suspicion_factor = _column(SUSPICION_FACTOR)
        self._channel_variance_m2 = _IS_GLONASS * GLONASS_CODE_SIGMA_M**2
        self._suspicion = np.zeros(NUM_SIGNALS)
        self._reference_dbhz = math.nan
        #: By kind: what the receiver's and the surroundings' variance is found to be, over nominal.
        self.scale = [1.0, 1.0, 1.0]

    def follow_strength(self, strongest_dbhz: float, interval_s: float) -> None:
        lowest, highest = _REFERENCE_LIMITS_DBHZ
        strongest_dbhz = min(max(strongest_dbhz, lowest), highest)
        if math.isnan(self._reference_dbhz):
            self._reference_dbhz = strongest_dbhz
        gap_db = strongest_dbhz - self._reference_dbhz
        memory_s = REFERENCE_RISE_S if gap_db > 0.0 else REFERENCE_FALL_S
        self._reference_dbhz += gap_db * min(1.0, interval_s / memory_s)

    def variances(
        self, measurements: Measurements, seen: Sight, speed_mps: float, interval_s: float
    ) -> Floats:
        """Of each measurement on its own: m² for CODE and PHASE, m²/s² for RATE."""
        weighting = self._settings.weighting
        level_dbhz = NOMINAL_CN0_DBHZ + REFERENCE_SHARE * (self._reference_dbhz - NOMINAL_CN0_DBHZ)
        deficit_db = level_dbhz - measurements.cn0_dbhz
        if not weighting:
            deficit_db.fill(_UNWEIGHTED_DEFICIT_DB)
        variance: Floats = np.exp(self._per_db * deficit_db)
        variance[RATE] *= 1.0 + (speed_mps / RATE_DOUBLING_SPEED_MPS) ** 2
        variance += self._steady
        code, rate, phase = (nominal * scale for nominal, scale in zip(self._nominal, self.scale))
        variance *= _column((code, rate, phase * interval_s))
        if weighting:
            unsteady = measurements.lock_lost | measurements.half_cycle
            locked = np.isfinite(measurements.phase_m) > unsteady
            variance *= self._lock_factor.take(locked.view(np.uint8), axis=1)
            variance[:PHASE] /= np.maximum(seen.los_enu[:, 2], 0.01)
        variance[CODE] += self._channel_variance_m2[measurements.signal]
        return variance

    def weights(
        self, measurements: Measurements, precision: Floats, speed_mps: float, interval_s: float
    ) -> Floats:
        """``precision``, cut to the share that is new evidence; so a higher rate adds none."""
        correlation_s = self._settings.pseudorange_correlation_s + STANDSTILL_CORRELATION_S / (
            1.0 + (speed_mps / WALKING_SPEED_MPS) ** 2
        )
        code = min(1.0, interval_s / correlation_s) if interval_s < math.inf else FIRST_EPOCH_WEIGHT
        weight = precision * _column(
            (code, min(1.0, interval_s / RATE_CORRELATION_S), PHASE_WEIGHT)
        )
        if self._settings.reweighting:
            weight /= 1.0 + self._suspicion_factor * self._suspicion[measurements.signal]
        bands = np.bincount(measurements.sat)[measurements.sat]
        weight[CODE, bands > 1] *= SHARED_BAND_WEIGHT
        return weight

    def learn(
        self,
        measurements: Measurements,
        precision: Floats,
        misfit: Floats,
        valid: Bools,
        interval_s: float,
    ) -> None:
        """Take in an epoch's ``misfit``: the squared residuals over their variances."""
        interval_s = min(interval_s, _MAX_ADAPTATION_STEP_S)
        suspicion = self._suspicion[measurements.signal]
        change = np.minimum(misfit[RATE], _MAX_SUSPICION) - suspicion
        share = -math.expm1(-interval_s / SUSPICION_S)
        self._suspicion[measurements.signal] = suspicion + share * change
        if not self._settings.adaptive_noise:
            return
        ones = np.ones(len(suspicion))
        total, beyond = (
            precision.dot(ones).tolist(),
            (precision * (misfit > 1.0)).dot(ones).tolist(),
        )
        for kind, (lowest, highest) in enumerate(SCALE_LIMITS):
            if np.count_nonzero(valid[kind]) >= _MIN_TO_ADAPT:
                excess = beyond[kind] / total[kind] - BEYOND_SIGMA_SHARE[kind]
                scale = self.scale[kind] * math.exp(ADAPTATION_PER_S[kind] * interval_s * excess)
                self.scale[kind] = min(max(scale, lowest), highest)
