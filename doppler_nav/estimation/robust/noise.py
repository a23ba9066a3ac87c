"""The whole noise model: how far each measurement is trusted, and how that adapts.

Constants in threes are for code, range rate and carrier step. docs/method.md has the formulas.
"""

from __future__ import annotations

import math
import operator

import numpy as np

from doppler_nav.estimation.measurements import NUM_SIGNALS, Measurements
from doppler_nav.estimation.model import Sight
from doppler_nav.estimation.robust import kernels
from doppler_nav.estimation.robust.kernels import CODE, RATE
from doppler_nav.estimation.robust.lock import Census
from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss.arrays import Floats, Ints
from doppler_nav.gnss.signals import GLONASS, NUM_BANDS, SATS_PER_SYSTEM

# Antennas and cables shift all C/N0 by 10 dB and more. What marks a reflection is how far a signal
# is below the strongest ones, so the reference follows those: quickly up, and slowly down.
NOMINAL_CN0_DBHZ = 45.0
REFERENCE_SHARE = 0.7  # the rest of a weak antenna's deficit is true thermal noise
REFERENCE_RISE_S, REFERENCE_FALL_S = 5.0, 200.0
_REFERENCE_LIMITS_DBHZ = (38.0, 54.0)  # a garage with only weak signals is no reference
_UNWEIGHTED_DEFICIT_DB = 8.0  # a middling signal, which all are without `weighting`

# Thermal noise alone would make the variance ten times larger every 10 dB. Weak signals are also
# the reflected ones, which matters most to the code.
DECADE_DB = (6.0, 7.5, 7.5)
STEADY_SHARE = (0.65, 0.05, 9.0)  # variance that is left at any strength, over the nominal one
UNLOCKED_FACTOR = (1.2, 2.5, 4.0)  # on the variance, without a steady, resolved phase lock
_LEAST_SINE = (0.01, 0.01, 1.0)  # the variance is over sin(elevation), except for the carrier
GLONASS_CODE_SIGMA_M = 6.0  # each frequency channel has a delay of its own in the receiver
# A reflection's Doppler is off by a share of the vehicle's speed, and is right at rest.
RATE_DOUBLING_SPEED_MPS = 10.0

# Multipath stays the same until the antenna has moved, so repeated errors are not new evidence.
STANDSTILL_CORRELATION_S = 15.0  # added to `pseudorange_correlation_s`
WALKING_SPEED_MPS = 0.6
UNSEEN_MOTION_S = 2.5  # over a longer interval, being at rest at its start says nothing
RATE_CORRELATION_S = 0.6  # the tracking loops' own memory
PHASE_WEIGHT = 0.7  # successive differences share an epoch, and all share the Doppler's errors
SHARED_BAND_WEIGHT = 0.3  # a satellite's bands share its orbit error and its reflection
FIRST_EPOCH_WEIGHT = 0.2  # leaves room to correct a start that was made on reflections

# A signal whose Doppler has been off lately is probably still reflected.
SUSPICION_S = 15.0
SUSPICION_FACTOR = (0.05, 0.35, 0.0)
_MAX_SUSPICION = 25.0  # five sigma

# Each kind's variance is scaled until this share of its weight has residuals beyond one sigma.
BEYOND_SIGMA_SHARE = (0.5, 0.42, 0.17)
ADAPTATION_PER_S = (0.05, 0.07, 0.2)
MIN_SCALE, MAX_SCALE = 0.25, 300.0  # residuals understate the noise, so it may not fall far
CONTRADICTION_FACTOR = 4.0  # on the code's scale, whenever its trust has led the filter astray
_MIN_TO_ADAPT = 6  # fewer signals are fitted too well to say anything about their noise
_MAX_ADAPTATION_STEP_S = 5.0

_IS_GLONASS = np.arange(NUM_SIGNALS) // (NUM_BANDS * SATS_PER_SYSTEM) == GLONASS


class NoiseModel:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._nominal = [
            settings.pseudorange_sigma_m**2,
            settings.doppler_sigma_mps**2,
            settings.phase_sigma_m**2,
        ]
        growth = math.log(10.0) / np.array(DECADE_DB)
        self._shape = np.array((growth, STEADY_SHARE, UNLOCKED_FACTOR, _LEAST_SINE))
        if not settings.weighting:
            self._shape[2:] = 1.0
        self._suspicion_factor = SUSPICION_FACTOR if settings.reweighting else (0.0, 0.0, 0.0)
        self._channel_variance_m2 = np.where(_IS_GLONASS, GLONASS_CODE_SIGMA_M**2, 0.0)
        self._suspicion = np.zeros(NUM_SIGNALS)
        self._reference_dbhz = math.nan
        # By kind: what the receiver's and the surroundings' variance is found to be, over nominal.
        self._scale = [1.0, 1.0, 1.0]

    def follow_strength(self, strongest_dbhz: float, interval_s: float) -> None:
        if math.isnan(strongest_dbhz):
            return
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
        level_dbhz = NOMINAL_CN0_DBHZ
        if not math.isnan(self._reference_dbhz):
            level_dbhz += REFERENCE_SHARE * (self._reference_dbhz - NOMINAL_CN0_DBHZ)
        cn0_dbhz = measurements.cn0_dbhz
        if not self._settings.weighting:
            cn0_dbhz = np.full(len(cn0_dbhz), level_dbhz - _UNWEIGHTED_DEFICIT_DB)
        code_m2, rate_m2ps2, phase_m2 = map(operator.mul, self._nominal, self._scale)
        weak = (1.0, 1.0 + (speed_mps / RATE_DOUBLING_SPEED_MPS) ** 2, 1.0)
        scales = np.array((*weak, code_m2, rate_m2ps2, phase_m2 * min(interval_s, 1.0)))
        return kernels.variances(
            cn0_dbhz,
            seen.sin_elevation,
            measurements.phase_m,
            measurements.lock_lost | measurements.half_cycle,
            self._channel_variance_m2[measurements.signal],
            level_dbhz,
            scales.reshape(2, 3),
            self._shape,
        )

    def weights(
        self, measurements: Measurements, precision: Floats, speed_mps: float, interval_s: float
    ) -> Floats:
        """``precision``, cut to the share that is new evidence; so a higher rate adds none."""
        correlation_s = self._settings.pseudorange_correlation_s
        if interval_s < UNSEEN_MOTION_S:
            correlation_s += STANDSTILL_CORRELATION_S / (1.0 + (speed_mps / WALKING_SPEED_MPS) ** 2)
        code = min(1.0, interval_s / correlation_s) if interval_s < math.inf else FIRST_EPOCH_WEIGHT
        shares = (code, min(1.0, interval_s / RATE_CORRELATION_S), PHASE_WEIGHT)
        factors = np.array(shares + self._suspicion_factor).reshape(2, 3)
        suspicion = self._suspicion[measurements.signal]
        return kernels.weights(precision, measurements.sat, suspicion, factors, SHARED_BAND_WEIGHT)

    def distrust_code(self) -> None:
        self._scale[CODE] = min(self._scale[CODE] * CONTRADICTION_FACTOR, MAX_SCALE)

    def learn(self, signal: Ints, misfit: Floats, census: list[Census], interval_s: float) -> None:
        """Take in an epoch's squared residuals over their variances, and their census by kind."""
        interval_s = min(interval_s, _MAX_ADAPTATION_STEP_S)
        kept = math.exp(-interval_s / SUSPICION_S)
        suspicion = self._suspicion[signal]
        self._suspicion[signal] = kernels.blended(suspicion, kept, misfit[RATE], _MAX_SUSPICION)
        for kind, counted in enumerate(census):
            if self._settings.adaptive_noise and counted.measurements >= _MIN_TO_ADAPT:
                excess = counted.say_beyond_sigma / counted.say - BEYOND_SIGMA_SHARE[kind]
                scale = self._scale[kind] * math.exp(ADAPTATION_PER_S[kind] * interval_s * excess)
                self._scale[kind] = min(max(scale, MIN_SCALE), MAX_SCALE)
