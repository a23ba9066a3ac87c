"""Coverage-guided fuzzing of the RINEX parsers. Needs ``pip install atheris``.

    PYTHONPATH=.:test python test/fuzz/fuzz_rinex.py observations -max_total_time=600
    PYTHONPATH=.:test python test/fuzz/fuzz_rinex.py navigation -max_total_time=600

Further arguments go to libFuzzer; a folder among them adds its files to the samples.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["doppler_nav"], enable_loader_override=False):
    import doppler_nav.inputs.rinex  # noqa: F401

from support.rinex_properties import check_rinex
from support.rinex_text import SAMPLES

if __name__ == "__main__":
    warnings.simplefilter("error")
    logging.disable()
    with tempfile.TemporaryDirectory() as corpus:
        for name, sample in SAMPLES.items():
            if name.startswith(sys.argv[1]):
                Path(corpus, name).write_bytes(sample)
        atheris.Setup([sys.argv[0], corpus, "-max_len=6000", *sys.argv[2:]], check_rinex)
        atheris.Fuzz()
