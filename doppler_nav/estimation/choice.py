"""The estimator that the settings ask for."""

from __future__ import annotations

from collections import Counter

from doppler_nav.estimation.estimate import Estimator
from doppler_nav.estimation.model import Atmosphere
from doppler_nav.estimation.settings import Settings


def new_estimator(settings: Settings, atmosphere: Atmosphere, tally: Counter[str]) -> Estimator:
    if settings.estimator == "robust":
        from doppler_nav.estimation.robust.estimator import RobustEstimator

        return RobustEstimator(settings, atmosphere, tally)
    if settings.estimator == "paper-ekf":
        from doppler_nav.estimation.paper.ekf import PaperEkf

        return PaperEkf(settings, atmosphere)
    from doppler_nav.estimation.paper.doppler_only import DopplerOnly

    return DopplerOnly(settings, atmosphere)
