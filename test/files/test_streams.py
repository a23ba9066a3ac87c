import bz2
import gzip
import io
import lzma
import random
import subprocess
import sys
import zipfile

import hatanaka
import ncompress
import pytest
from support.rinex_text import observations, observations_v2

from doppler_nav import InputError
from doppler_nav.files.streams import contents, open_bytes
from doppler_nav.files.tally import Tally

TEXT = observations(600).encode()


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._rover.obs", b"resource fork")
        archive.writestr("day/rover.obs", data)
    return file.getvalue()


def unix_compress(data):
    return ncompress.compress(data)


PACKERS = [bytes, gzip.compress, bz2.compress, lzma.compress, unix_compress, zipped]
NAMES = ["plain", "gzip", "bz2", "xz", "Z", "zip"]


@pytest.fixture
def unpack(tmp_path):
    def content(data, tally=None):
        (tmp_path / "No Extension").write_bytes(data)
        with open_bytes(tmp_path / "No Extension", tally) as stream:
            return stream.read()

    return content


def trimmed(data):
    return [line.rstrip() for line in data.splitlines()]


@pytest.mark.parametrize("pack", PACKERS, ids=NAMES)
def test_packing_is_recognised_by_content(unpack, pack):
    assert unpack(pack(TEXT)) == TEXT
    assert trimmed(unpack(pack(hatanaka.rnx2crx(TEXT)))) == trimmed(TEXT)


def test_hatanaka_of_rinex_2_as_windows_saves_it(unpack):
    text = observations_v2().encode()
    compact = b"\xef\xbb\xbf" + hatanaka.rnx2crx(text).replace(b"\n", b"\r\n")
    assert trimmed(unpack(compact)) == trimmed(text)


def test_unix_compress_through_full_and_cleared_tables(unpack):
    rng = random.Random(1)
    data = rng.randbytes(200_000) + TEXT + b"a" * 100_000 + rng.randbytes(100_000)
    for size in (1, 2, 255, 256, 257, 1000, len(data)):
        assert unpack(ncompress.compress(data[:size])) == data[:size]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress], ids=NAMES[1:3])
def test_joined_streams_and_padding(unpack, pack):
    tally = Tally()
    assert unpack(pack(TEXT) + pack(b"end") + bytes(512), tally) == TEXT + b"end"
    assert not tally


@pytest.mark.parametrize("pack", [gzip.compress, hatanaka.rnx2crx], ids=["gzip", "Hatanaka"])
def test_what_precedes_a_cut_is_kept_and_the_cut_is_counted(unpack, pack):
    tally = Tally()
    lines = trimmed(unpack(pack(TEXT)[:-300], tally))[:-1]
    assert lines == trimmed(TEXT)[: len(lines)]
    assert len(lines) > 2000
    assert tally.losses() == {"parts of compressed files": 1}


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped], ids=["gzip", "bz2", "zip"])
def test_a_failed_checksum_is_refused(unpack, pack):
    data = bytearray(pack(TEXT))
    data[len(data) // 2] ^= 4
    with pytest.raises(InputError, match="cannot be unpacked"):
        unpack(data)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent.obs: No such file"):
        next(contents(tmp_path / "absent.obs", Tally()))


def test_progress_rises_to_one(tmp_path):
    (tmp_path / "file").write_bytes(TEXT)
    fractions = []
    for chunks in contents(tmp_path / "file", Tally(), fractions.append):
        assert b"".join(chunks) == TEXT
    assert fractions == sorted(fractions)
    assert fractions[0] < fractions[-1] == 1.0


def test_a_hatanaka_file_left_half_read_does_not_keep_python_from_exiting(tmp_path):
    (tmp_path / "file").write_bytes(hatanaka.rnx2crx(observations(5000).encode()))
    script = "import sys, doppler_nav; held = doppler_nav.read(sys.argv[1]); print(next(held).time)"
    command = [sys.executable, "-c", script, tmp_path / "file"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr) == ("GpsTime(week=2158, tow_s=93600.0)\n", "")
