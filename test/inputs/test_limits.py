"""Each stated limit, through the command line, in a process with 1 GB of address space."""

import bz2
import gzip
import io
import resource
import subprocess
import sys
import zipfile

import hatanaka
import ncompress
import pytest
from support.rinex_text import epoch, labelled, nav_header, obs_header

HEADER, NAV_HEADER = obs_header().encode(), nav_header().encode()
MIB = 2**20


def bomb(pack, start, filler):
    """4 GB of ``filler``, as joined streams."""
    return pack(start) + pack(filler * (4 * MIB // len(filler))) * 1000


def zip_of_bombs():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(8):
            archive.writestr(str(number), NAV_HEADER + bytes(8 * MIB))
    return file.getvalue()


def nested(data):
    for _ in range(6):
        data = gzip.compress(data)
    return data


def hatanaka_bomb():
    one = epoch(0, {f"G{prn:02}": [2e7] * 8 for prn in range(1, 33)})
    compact = hatanaka.rnx2crx(HEADER + one.encode() * 4)
    unchanged_epoch = b"".join(compact.splitlines(keepends=True)[-34:])
    return bomb(gzip.compress, compact, unchanged_epoch)


EXPANSION = "more than the limit of 200 times"
CASES = {
    "long line": (lambda: HEADER + b"G" * 20 * MIB, "limit of 4096 characters"),
    "endless header": (lambda: HEADER[:81] + labelled("", "COMMENT").encode() * 20_000, "10000"),
    "many types": (lambda: obs_header(types={"G": "C1C " * 999}).encode(), "limit of 200"),
    "large epoch": (lambda: HEADER + epoch(0, [("G01", [2e7])] * 999).encode(), "limit of 400"),
    "endless epoch": (lambda: HEADER + epoch(0, {}).encode() + b"G01\n" * MIB, "limit of 400"),
    "endless damage": (lambda: NAV_HEADER + b"G01\n" * MIB, "limit of 50000"),
    "gzip": (lambda: bomb(gzip.compress, NAV_HEADER, b"\n"), EXPANSION),
    "gzipped UBX": (lambda: bomb(gzip.compress, b"\xb5\x62\1\1\0\0\2\7", b"\0"), EXPANSION),
    "bz2": (lambda: bomb(bz2.compress, b"", b"\0"), EXPANSION),
    "Z": (lambda: ncompress.compress(bytes(64 * MIB)), EXPANSION),
    "zip": (zip_of_bombs, EXPANSION),
    "Hatanaka": (hatanaka_bomb, EXPANSION),
    "nested": (lambda: nested(HEADER), "more than 4 times over"),
}


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))


@pytest.mark.parametrize("case", CASES)
def test_input_beyond_a_limit_is_refused_and_the_output_is_untouched(tmp_path, case):
    make, cause = CASES[case]
    source, output = tmp_path / "input", tmp_path / "out.csv"
    source.write_bytes(make())
    output.write_text("earlier")
    command = [sys.executable, "-m", "doppler_nav", "solve", source, "-o", output]
    done = subprocess.run(
        command, capture_output=True, text=True, preexec_fn=cap_memory, timeout=120
    )
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert (done.returncode, output.read_text()) == (2, "earlier")
