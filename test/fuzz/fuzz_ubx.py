"""Coverage-guided fuzzing of the UBX parsers. Needs ``pip install atheris``.

    PYTHONPATH=.:test python test/fuzz/fuzz_ubx.py stream -max_total_time=600
    PYTHONPATH=.:test python test/fuzz/fuzz_ubx.py navigation -max_total_time=600

``stream`` covers framing, RAWX and NAV-PVT; ``navigation`` covers the messages within SFRBX.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["doppler_nav"], enable_loader_override=False):
    import doppler_nav.inputs.ubx  # noqa: F401

from support import ubx_properties as properties


def check_stream(data):
    properties.check_stream(data)
    properties.check_stream(properties.with_valid_checksums(data))


def main():
    if sys.argv[1] == "navigation":
        check, samples = properties.check_navigation, properties.navigation_samples()
    else:
        logs = properties.stream_samples()
        check, samples = check_stream, logs + [properties.without_checksums(log) for log in logs]
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as corpus:
        for number, sample in enumerate(samples):
            Path(corpus, str(number)).write_bytes(sample)
        atheris.Setup([sys.argv[0], corpus, "-max_len=2048", *sys.argv[2:]], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
