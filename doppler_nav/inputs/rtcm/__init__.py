"""Internal: RTCM 3, from bytes to records. DF numbers are the data fields of RTCM 10403.3."""

from doppler_nav.inputs.rtcm.decoder import RtcmDecoder
from doppler_nav.inputs.rtcm.framing import Frame, Framer, frame

__all__ = ["Frame", "Framer", "RtcmDecoder", "frame"]
