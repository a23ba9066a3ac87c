"""A profile is a name for the settings in which a method differs from the defaults."""

from doppler_nav.estimation.declaration import Value

_PAPER_SIGNALS: dict[str, Value] = {"second_band": False, "doppler_systems": "GEC"}
_DOPPLER_ONLY: dict[str, Value] = _PAPER_SIGNALS | {"elevation_mask_deg": 0.0, "cn0_mask_dbhz": 0.0}
_PAPER_EKF: dict[str, Value] = _PAPER_SIGNALS | {
    "estimator": "paper-ekf",
    "pseudorange_systems": "GE",
    "elevation_mask_deg": 7.0,
    "cn0_mask_dbhz": 35.0,
    "horizontal_accel_psd": 1.0,
    "vertical_accel_psd": 1.0,
    "clock_bias_psd": 0.1,
    "clock_drift_psd": 0.1,
    "velocity_smoothing": False,
}

PROFILES: dict[str, dict[str, Value]] = {
    "robust": {},
    "doppler-static": _DOPPLER_ONLY | {"estimator": "doppler-static"},
    "doppler-joint": _DOPPLER_ONLY | {"estimator": "doppler-joint"},
    "doppler-aided": _DOPPLER_ONLY | {"estimator": "doppler-aided"},
    "paper-code": _PAPER_EKF | {"use_doppler": False},
    "paper-doppler": _PAPER_EKF,
    "paper": _PAPER_EKF | {"velocity_smoothing": True, "azimuth_weighting": True},
}
