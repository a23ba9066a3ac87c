# The profile paper, for the command line or the node:
#   doppler-nav solve INPUT --config paper.yaml -o track.csv
#   ros2 run doppler_nav doppler_nav_node --ros-args --params-file paper.yaml
# Made by docs/generate.py. In a copy, uncomment a setting to change it;
# docs/reference.md lists them all.
/**:
  ros__parameters:
    profile: paper

    # Use every band, not only L1, E1 and BeiDou's `beidou_signal`
    # second_band: false

    # Those of `systems` whose Doppler is used
    # doppler_systems: "GEC"

    # The algorithm that the profile runs
    # estimator: "paper-ekf"

    # Those of `systems` whose pseudoranges are used
    # pseudorange_systems: "GE"

    # Drop signals at or below this elevation (deg)
    # elevation_mask_deg: 7.0

    # Drop signals weaker than this (dB-Hz)
    # cn0_mask_dbhz: 35.0

    # Process noise: horizontal acceleration (m²/s³)
    # horizontal_accel_psd: 1.0

    # Process noise: vertical acceleration (m²/s³)
    # vertical_accel_psd: 1.0

    # Process noise: receiver clock bias (m²/s)
    # clock_bias_psd: 0.1

    # Process noise: receiver clock drift (m²/s³)
    # clock_drift_psd: 0.1

    # Carry the position on the mean of successive velocities (Eq. 23)
    # velocity_smoothing: true

    # Paper filter: scale the variance by azimuth (Eq. 24-25)
    # azimuth_weighting: true
