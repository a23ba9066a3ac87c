"""A delay of up to kilometres that all signals of one band or constellation share, as in phones.

The filters' own biases reach tens of metres. What is beyond is taken out here, before either.
"""

from __future__ import annotations

import numpy as np

from doppler_nav.estimation.least_squares import GROSS_RESIDUAL_M, point_fix
from doppler_nav.estimation.measurements import Measurements
from doppler_nav.estimation.model import Atmosphere, sight
from doppler_nav.estimation.settings import Settings
from doppler_nav.estimation.solution import Reason
from doppler_nav.gnss.arrays import Bools, Floats
from doppler_nav.gnss.broadcast import NUM_GROUPS

LEAST_DELAY_M = 40.0
# Reflections are of many lengths. So three signals that agree this well share a delay; and so do
# two, beyond the reach of reflections.
AGREEMENT_SHARE = 0.25
_LEAST_NEAR = 4  # signals without the delay; where nearly all have it, it is the clock's


class CommonDelays:
    def __init__(self, settings: Settings, atmosphere: Atmosphere) -> None:
        self._settings, self._atmosphere = settings, atmosphere
        self._delay_m: Floats | None = None  # by group

    def mended(self, measurements: Measurements) -> Measurements:
        if self._delay_m is None:
            return measurements
        mended_m = measurements.pseudorange_m - self._delay_m[measurements.group]
        return measurements._replace(pseudorange_m=mended_m)

    def find_unaided(self, mended: Measurements) -> list[int]:
        """Before there is a position. Returns the groups whose delay has changed."""
        fix = point_fix(mended, self._atmosphere, self._settings, by_group=True)
        if isinstance(fix, Reason):
            return []
        seen = sight(mended, fix.pos_ecef_m)
        clock_m = mended.pseudorange_m - seen.range_m - self._atmosphere.troposphere_m(seen)
        largest = mended.group == np.bincount(mended.group[fix.kept]).argmax()
        clock_m -= np.sort(clock_m[largest & fix.kept])[(largest & fix.kept).sum() // 2]
        return self.find(mended, clock_m, fix.kept)

    def find(self, mended: Measurements, residual_m: Floats, valid: Bools) -> list[int]:
        is_off = valid & (np.abs(residual_m) > (1.0 - AGREEMENT_SHARE) * LEAST_DELAY_M)
        if np.count_nonzero(is_off) < 2:
            return []
        is_near = valid & (np.abs(residual_m) < AGREEMENT_SHARE * LEAST_DELAY_M)
        if np.count_nonzero(is_near) < _LEAST_NEAR:
            return []
        changed, counts = [], np.bincount(mended.group[is_off])
        for group in (counts >= 2).nonzero()[0].tolist():
            ranked_m: list[float] = sorted(residual_m[valid & (mended.group == group)].tolist())
            delay_m = ranked_m[len(ranked_m) // 2]
            agreeing = sum(abs(one - delay_m) < AGREEMENT_SHARE * abs(delay_m) for one in ranked_m)
            needed = max(2 if abs(delay_m) > GROSS_RESIDUAL_M else 3, 0.8 * len(ranked_m))
            if abs(delay_m) > LEAST_DELAY_M and agreeing >= needed:
                self._delay_m = np.zeros(NUM_GROUPS) if self._delay_m is None else self._delay_m
                self._delay_m[group] += delay_m
                changed.append(group)
        return changed
