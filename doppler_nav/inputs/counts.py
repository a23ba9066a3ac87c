"""The phrases in a tally that several decoders use, or that the rules of health look up."""

RAWX, SFRBX = "RAWX messages", "SFRBX messages"
RTCM, MSM, RTCM_EPHEMERIDES = "RTCM frames", "MSM messages", "RTCM ephemerides"

UNSUPPORTED_SIGNALS = "measurements of unsupported signals or unidentified satellites"
SECOND_CODES = "measurements of a second code in one band"
IMPOSSIBLE_NAVIGATION = "navigation messages with impossible values"
