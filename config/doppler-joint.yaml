# The profile doppler-joint, for the command line or the node:
#   doppler-nav solve INPUT --config doppler-joint.yaml -o track.csv
#   ros2 run doppler_nav doppler_nav_node --ros-args --params-file doppler-joint.yaml
# Made by docs/generate.py. In a copy, uncomment a setting to change it;
# docs/reference.md lists them all.
/**:
  ros__parameters:
    profile: doppler-joint

    # Use every band, not only L1, E1 and BeiDou's `beidou_signal`
    # second_band: false

    # Those of `systems` whose Doppler is used
    # doppler_systems: "GEC"

    # Drop signals at or below this elevation (deg)
    # elevation_mask_deg: 0.0

    # Drop signals weaker than this (dB-Hz)
    # cn0_mask_dbhz: 0.0

    # The algorithm that the profile runs
    # estimator: "doppler-joint"
