import re

import numpy as np
import pytest

from doppler_nav import InputError
from doppler_nav.tracks.loading import read_track

HEADER = "gps_week,gps_tow,lat_deg,lon_deg,height_m,ve_mps,vn_mps,vu_mps\n"
ROWS = "2369,95593.000,22.301,-114.179,3.472,1.250,-0.5,0\n2369,95594.500,22.302,-114.178,3.5,,,\n"
PLAIN = HEADER + ROWS
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
UTC_ONLY = (
    PLAIN.replace("gps_week,gps_tow", "utc")
    .replace("2369,95593.000", "2025-06-02T02:32:55Z")
    .replace("2369,95594.500", "2025-06-02 10:32:56.5+08:00")
)
VARIANTS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no final line end": PLAIN.rstrip(),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "  "),
    "padded": PLAIN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"([^;\n]+)", r'"\1"', EUROPEAN).replace(";", ","),
    "thousands": PLAIN.replace("2369,95593.000", '"2,369","95,593.000"'),
    "european thousands": EUROPEAN.replace("2369;95593", "2.369;95.593"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title rows": "Fahrt München: latitude and longitude,,,\n,,,\n\n" + PLAIN,
    "header case": HEADER.upper().replace("_", " ") + ROWS,
    "other names": PLAIN.replace("lat_deg", "Latitude (deg)").replace("gps_tow", "TOW"),
    "commented header": "# " + PLAIN,
    "units row and notes": HEADER + "weeks,s,deg,deg,m,,,\n" + ROWS + ",,,,,,,\nTotal,,44.6\n",
    "header again": PLAIN + PLAIN,
    "trimmed cells": PLAIN.replace(",,,", ""),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "unsorted": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "not available": PLAIN.replace(",,,", ",NaN,#N/A,NULL"),
    "minus sign": PLAIN.replace("-", "\u2013"),
    "utc alone": UTC_ONLY,
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "truth.csv").write_bytes(text.encode(encoding))
        return read_track(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_saved_file_gives_the_right_values(read, variant, encoding):
    track = read(VARIANTS[variant], encoding)
    assert (track.week, track.time_s.tolist()) == (2369, [95593.0, 95594.5])
    assert track.llh.tolist() == [[22.301, -114.179, 3.472], [22.302, -114.178, 3.5]]
    np.testing.assert_array_equal(track.vel_enu_mps, [[1.25, -0.5, 0], [np.nan] * 3])


@pytest.mark.parametrize(
    "text, message",
    [
        (PLAIN.replace(".", ","), "line 2 has 14 cells under 8 .* decimal marks"),
        (PLAIN.replace("95593.000", '"95,593"'), "line 2: gps_tow: '95,593' is ambiguous"),
        (EUROPEAN.replace("22,301", "22.301.199.858"), "line 2: lat_deg cannot be"),
        (PLAIN.replace("3.5,", "3.5 m,"), "line 3: height_m: '3.5 m' is not a number"),
        (PLAIN.replace("95594.500", ""), "line 3: gps_week or gps_tow is missing"),
        (UTC_ONLY.replace("2025-06-02T", "02/06/2025 "), "line 2: the time .* is ambiguous"),
        (PLAIN.replace("height_m", "altitude"), "has no column height_m"),
        (PLAIN.replace("ve_mps", "latitude"), "column lat_deg twice"),
        (PLAIN.replace("lat_deg,lon_deg", "lon_deg,lat_deg"), "lat_deg cannot be '-114.179'"),
        (HEADER, "holds no epoch"),
        (ROWS, "is not a track; give a CSV whose header names"),
    ],
)
def test_an_ambiguous_or_wrong_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=f"truth.csv.*{message}"):
        read(text)


def test_a_row_that_was_cut_off_is_not_believed(read, caplog):
    assert len(read(PLAIN + "2369,95596,22.303,-114.177,3")) == 2
    assert "skipped 1 incomplete rows, from line 4" in caplog.text


def test_a_stale_position_beside_no_fix_is_ignored(read):
    track = read("status," + HEADER + "No Fix," + ROWS.replace("\n2", "\nfix,2"))
    assert track.has_position.tolist() == [False, True]
