import gzip
import os
import random
import zipfile

import pytest
from support.rinex_text import SAMPLES, labelled, nav_header, read_content
from support.ubx_logs import comparable, decode, epochs_of, simulated_log

from doppler_nav import Epoch, InputError, read
from doppler_nav.files.tally import Tally
from doppler_nav.inputs.reader import read_navigation

NMEA = b"$GNGGA,020000.00,2218.0,N,11410.0,E,1,12,0.6,5.0,M,0.0,M,,*00\r\n"
HTML = b"\n<!DOCTYPE html>\n<html><title>Earthdata Login</title></html>"


def with_comment(data, encoding):
    comment = labelled("Besançon, 47° N", "COMMENT").encode(encoding)
    return data.replace(b"TYPE\n", b"TYPE\n" + comment, 1)


ORDINARY = {
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "CRLF twice over": lambda data: data.replace(b"\n", b"\r\r\n"),
    "CR": lambda data: data.replace(b"\n", b"\r"),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "UTF-16": lambda data: data.decode().encode("utf-16"),
    "Latin-1 comment": lambda data: with_comment(data, "latin-1"),
    "UTF-8 comment": lambda data: with_comment(data, "utf-8"),
    "trimmed lines": lambda data: b"\n".join(map(bytes.rstrip, data.split(b"\n"))),
    "padded lines": lambda data: b"\n".join(line.ljust(200) for line in data.split(b"\n")),
    "no last line end": bytes.rstrip,
    "blank lines around": lambda data: b"\n\n" + data + b"\n\n",
    "Ctrl-Z": lambda data: data + b"\x1a",
    "zeros after a power cut": lambda data: data + bytes(100_000),
    "exponents with e": lambda data: data.replace(b"D+", b"e+").replace(b"D-", b"e-"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_files_give_the_same_records_as_clean_ones(tmp_path, form):
    for sample in SAMPLES.values():
        clean, _ = read_content(tmp_path, sample)
        records, tally = read_content(tmp_path, ORDINARY[form](sample), name="ROVER.Ubx")
        assert comparable(records) == comparable(clean) != []
        assert not tally.losses()


@pytest.mark.parametrize(
    "change",
    [bytes, gzip.compress, lambda log: log[-100:-10] + log, lambda log: NMEA * 5000 + log],
    ids=["plain", "gzipped", "starting mid-frame", "after minutes of NMEA"],
)
def test_a_ubx_log_is_recognised_by_its_frames(tmp_path, change):
    log = simulated_log(seconds=2)
    records, _ = read_content(tmp_path, change(log), name="rover.obs")
    assert comparable(records) == comparable(decode(log))


def test_a_pipe_is_read_once():
    read_end, write_end = os.pipe()
    os.write(write_end, gzip.compress(SAMPLES["observations"]))
    os.close(write_end)
    assert len(list(read(f"/dev/fd/{read_end}"))) == 3
    os.close(read_end)


def test_a_zip_gives_its_navigation_data_first_and_passes_over_other_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        archive.writestr("a.21o.gz", gzip.compress(SAMPLES["observations"]))
        archive.writestr("b.txt", "Read me")
        archive.writestr("c.21p", SAMPLES["navigation"])
    tally = Tally()
    records = list(read(tmp_path / "day.zip", tally=tally))
    assert [isinstance(record, Epoch) for record in records] == [False] * 4 + [True] * 3
    assert tally.skipped() == {"other files in the zip": 1}
    assert read_navigation([tmp_path / "day.zip"]) == records[:4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\r\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"PK\5\6" + bytes(18), "is an empty zip"),
        (b"PK\3\4" + bytes(100), "is a damaged zip"),
        (HTML, "is an HTML"),
        (gzip.compress(HTML), "is an HTML"),
        (NMEA, "is an NMEA log.*Enable UBX-RXM-RAWX"),
        (b"version https://git-lfs.github.com/spec/v1\n", "is a Git LFS pointer"),
        (b"#dP2021  5 17  0  0  0.00000000", "is an SP3"),
        (b"\xd3\0\x13\x3e\xd0", "is an RTCM"),
        (random.Random(0).randbytes(100_000), "is not a"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_by_name(tmp_path, content, cause):
    path = tmp_path / "brdc1370.21n"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"brdc1370.21n {cause}"):
        list(read(path))
    with pytest.raises(InputError, match=f"brdc1370.21n {cause}"):
        read_navigation([path])


@pytest.mark.parametrize(
    ("content", "cause"),
    [(SAMPLES["observations"], "observation file"), (nav_header().encode(), "no navigation data")],
    ids=["observations", "header alone"],
)
def test_rinex_without_ephemerides_is_no_navigation_file(tmp_path, content, cause):
    (tmp_path / "nav").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_navigation([tmp_path / "nav"])


def test_a_ubx_log_serves_as_navigation_data(tmp_path):
    records, _ = read_content(tmp_path, simulated_log(seconds=2), name="log")
    navigation = read_navigation([tmp_path / "log"])
    assert not epochs_of(navigation)
    assert len(navigation) == len(records) - len(epochs_of(records)) > 30


def test_what_is_no_path_and_a_topic_of_no_bag_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read a NoneType"):
        list(read(None))
    (tmp_path / "obs").write_bytes(SAMPLES["observations"])
    with pytest.raises(InputError, match="is not a bag"):
        list(read(tmp_path / "obs", topic="/rxmraw"))
    with pytest.raises(InputError, match="No such file"):
        list(read(tmp_path / "absent", topic="/rxmraw"))
