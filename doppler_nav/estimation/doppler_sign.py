"""Some converters and receivers negate the Doppler, of one constellation or of all."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from doppler_nav.estimation import events
from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.gnss.records import Epoch
from doppler_nav.gnss.signals import CARRIER_HZ, SATS_PER_SYSTEM, SPEED_OF_LIGHT_MPS, SYSTEMS
from doppler_nav.gnss.time import GpsTime

CHECK_INTERVAL_S = 10.0
_MAX_INTERVAL_S = 120.0  # between the two epochs that are compared
# A signal votes if its range changes fast, and one of the two signs explains that well. A jump of
# the clock, or a reflection, suits neither.
_LEAST_RATE_MPS = 50.0
_MOST_MISFIT_SHARE = 0.25
_LEAST_TURNOUT = (
    0.75  # of the fast signals; after a jump, those that still suit a sign do by chance
)


class DopplerSign:
    def __init__(self, tally: Counter[str]) -> None:
        self._tally = tally
        self._sign: Floats = np.ones(len(SYSTEMS))
        self._has_held: Bools = np.zeros(len(SYSTEMS), bool)
        self._any_reversed = False
        self._last: Epoch | None = None
        self._checked: GpsTime | None = None

    def check(self, epoch: Epoch) -> bool:
        """Compare its Doppler with the change of its code. True if a sign has been changed."""
        if self._checked and 0.0 < epoch.time.since(self._checked) < CHECK_INTERVAL_S:
            return False
        last, self._last = self._last, _copy(epoch)
        if not last or not 0.0 < (interval_s := epoch.time.since(last.time)) < _MAX_INTERVAL_S:
            return False
        votes, voters = _votes(last, self._last, interval_s)
        is_doubted = votes * self._sign < -0.5 * voters
        # A sign that has held is changed only on a second look, at the next epoch.
        is_wrong = is_doubted & ~self._has_held
        self._has_held = np.where(voters > 0, is_doubted == is_wrong, self._has_held)
        if voters.any() and (is_doubted == is_wrong).all():
            self._checked = epoch.time
        if not is_wrong.any():
            return False
        self._sign[is_wrong] *= -1.0
        self._any_reversed = bool((self._sign < 0.0).any())
        if newly := int((self._sign[is_wrong] < 0.0).sum()):
            self._tally[events.DOPPLER_REVERSED] += newly
        return True

    def mended(self, epoch: Epoch) -> Epoch:
        if not self._any_reversed:
            return epoch
        sign = self._sign[np.asarray(epoch.sat, np.intp) // SATS_PER_SYSTEM]
        return replace(epoch, doppler_hz=sign * epoch.doppler_hz)


def _copy(epoch: Epoch) -> Epoch:
    """Of what is compared: the caller may use its arrays again."""
    return replace(
        epoch,
        sat=np.array(epoch.sat, np.intp),
        band=np.array(epoch.band, np.intp),
        pseudorange_m=np.array(epoch.pseudorange_m, float),
        doppler_hz=np.array(epoch.doppler_hz, float),
    )


def _votes(last: Epoch, now: Epoch, interval_s: float) -> tuple[Floats, Ints]:
    """By system: the signals for the usual sign less those against it, and how many voted."""
    then, here = ((last.sat[:, None] == now.sat) & (last.band[:, None] == now.band)).nonzero()
    system = now.sat[here] // SATS_PER_SYSTEM
    wavelength_m = SPEED_OF_LIGHT_MPS / CARRIER_HZ[system, now.band[here]]
    rate_mps = -0.5 * (last.doppler_hz[then] + now.doppler_hz[here]) * wavelength_m
    ratio = (now.pseudorange_m[here] - last.pseudorange_m[then]) / (interval_s * rate_mps)
    is_fast = np.abs(rate_mps) > _LEAST_RATE_MPS
    votes = is_fast & (np.abs(np.abs(ratio) - 1.0) < _MOST_MISFIT_SHARE)
    votes &= votes.sum() >= _LEAST_TURNOUT * is_fast.sum()
    return (
        np.bincount(system[votes], np.sign(ratio[votes]), len(SYSTEMS)).astype(float),
        np.bincount(system[votes], minlength=len(SYSTEMS)),
    )
