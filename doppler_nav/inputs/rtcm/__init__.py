"""Internal: RTCM 3, from bytes to records. DF numbers are the data fields of RTCM 10403.3."""

from doppler_nav.inputs.rtcm.decoder import EPHEMERIS_MESSAGES, MSM_MESSAGES, RtcmDecoder
from doppler_nav.inputs.rtcm.framing import Frame, Framer, frame

__all__ = ["EPHEMERIS_MESSAGES", "MSM_MESSAGES", "Frame", "Framer", "RtcmDecoder", "frame"]
