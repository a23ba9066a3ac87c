"""Internal: what the satellites' ICDs define, whether it comes as UBX, RTCM or RINEX."""
