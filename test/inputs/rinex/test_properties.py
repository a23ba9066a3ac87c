import contextlib
import gzip

import hatanaka
import ncompress
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.rinex_properties import check_chunking, check_rinex
from support.rinex_text import SAMPLES, observations, read_content

from doppler_nav import InputError

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
TOKENS = [b"", b" ", b"\n", b"\r", b"\0", b">", b"-", b".", b"9", b"999", b"nan", b"D+999", b"\xff"]
# Long enough that chunks are cut beyond the first bytes, which are always read whole.
LONG_SAMPLES = [observations(40).encode(), SAMPLES["navigation_v4"] * 4, SAMPLES["observations_v2"]]
PACKED = [
    pack(SAMPLES["observations"]) for pack in (gzip.compress, ncompress.compress, hatanaka.rnx2crx)
]


@st.composite
def damaged(draw, samples):
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(0, 6))):
        at, size = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 1, 1, 3, 80]))
        data[at : at + size] = draw(st.sampled_from(TOKENS) | st.binary(max_size=4))
    return bytes(data)


@quick
@given(damaged(list(SAMPLES.values())))
def test_damaged_text_gives_sound_records_or_our_own_error(data):
    check_rinex(data)


@quick
@given(damaged(LONG_SAMPLES), st.sampled_from([b"\n", b"\r\n", b"\r"]), st.integers(1, 200))
def test_any_chunking_gives_the_same_records(data, line_end, chunk_bytes):
    check_chunking(data.replace(b"\n", line_end), chunk_bytes)


@quick
@given(damaged(PACKED) | st.binary(max_size=100))
def test_no_file_raises_anything_but_our_own_error(tmp_path, data):
    with contextlib.suppress(InputError):
        records, _ = read_content(tmp_path, data)
        assert len(records) <= 3
