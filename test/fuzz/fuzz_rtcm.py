"""Coverage-guided fuzzing of the RTCM 3 parsers. Needs ``pip install atheris``.

    PYTHONPATH=.:test python test/fuzz/fuzz_rtcm.py -max_total_time=600

The arguments go to libFuzzer; a folder among them adds its files to the samples.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["doppler_nav"], enable_loader_override=False):
    import doppler_nav.inputs.rtcm  # noqa: F401

from support import rtcm_properties as properties


def check(data):
    properties.check_stream(data)
    properties.check_stream(properties.with_valid_checks(data))


def main():
    streams = properties.samples()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as corpus:
        for number, sample in enumerate([*streams, *map(properties.without_checks, streams)]):
            Path(corpus, str(number)).write_bytes(sample)
        atheris.Setup([sys.argv[0], corpus, "-max_len=2048", *sys.argv[1:]], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
