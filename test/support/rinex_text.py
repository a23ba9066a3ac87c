"""Small RINEX files with made-up numbers, written from the format's tables, and read back."""

import numpy as np

from doppler_nav import GpsTime, read
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.signals import SYSTEMS, sat_number

START = GpsTime(2158, 93600.0)  # 2021-05-17 02:00:00
MEASURED = ("pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
TYPES = {"G": "C1C L1C D1C S1C C2L L2L D2L S2L", "C": "C2I L2I D2I S2I"}
TYPES_V2 = "C1 L1 D1 S1 C2 L2 D2 S2"


def sat(name):
    return sat_number(SYSTEMS.index(name[0]), int(name[1:]))


def labelled(text, label):
    return f"{text:60}{label}\n"


def header(version, kind, *lines, system="M"):
    first = labelled(f"{version:9.2f}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE")
    return first + "".join(lines) + labelled("", "END OF HEADER")


def type_lines(types):
    text = ""
    for system, names in types.items():
        names = names.split()
        for start in range(0, len(names), 13):
            lead = "" if start else f"{system}{len(names):5}"
            text += labelled(
                f"{lead:7}{' '.join(names[start : start + 13])}", "SYS / # / OBS TYPES"
            )
    return text


def obs_header(*lines, types=TYPES, version=3.04, system="M"):
    return header(version, "OBSERVATION DATA", type_lines(types), *lines, system=system)


def fields(values):
    """A value is a number, None, or (number, loss-of-lock indicator)."""
    pairs = (value if isinstance(value, tuple) else (value, " ") for value in values)
    return "".join(" " * 16 if value is None else f"{value:14.3f}{lli} " for value, lli in pairs)


def epoch(second, rows, flag=0):
    """``rows`` is pairs, or a dict, of satellite names and values."""
    rows = list(rows.items() if isinstance(rows, dict) else rows)
    minute, second = divmod(second, 60)
    hour, minute = divmod(int(minute), 60)
    day, hour = divmod(2 + hour, 24)
    text = f"> 2021 05 {17 + day} {hour:02} {minute:02}{second:11.7f}  {flag}{len(rows):3}\n"
    return text + "".join(f"{name}{fields(values)}\n" for name, values in rows)


def event(*lines, flag=4, mark=">"):
    return f"{mark:{31 if mark else 28}}{flag}{len(lines):3}\n" + "".join(lines)


def epoch_v2(second, rows):
    names = list(rows)
    text = f" 21  5 17  2  0{second:11.7f}  0{len(rows):3}"
    text += f"\n{'':32}".join("".join(names[i : i + 12]) for i in range(0, len(names), 12)) + "\n"
    for values in rows.values():
        text += "".join(fields(values[i : i + 5]) + "\n" for i in range(0, len(values), 5))
    return text


def values_at(second, prn, count=8):
    first = [2e7 + 1000.125 * prn + second, 1.1e8 + 5.25 * second, -1200.5 + prn, 40.0 + prn % 8]
    return (first + [value + 2 for value in first])[:count]


def observations(num_epochs=3):
    return obs_header() + "".join(
        epoch(t, {"G07": values_at(t, 7), "C21": values_at(t, 21, 4), "G30": values_at(t, 30)})
        for t in range(num_epochs)
    )


def observations_v2(num_epochs=3, num_sats=14):
    types = labelled(f"{8:6}" + "".join(f"{t:>6}" for t in TYPES_V2.split()), "# / TYPES OF OBSERV")
    return header(2.11, "OBSERVATION DATA", types) + "".join(
        epoch_v2(t, {f"G{prn:02}": values_at(t, prn) for prn in range(1, num_sats + 1)})
        for t in range(num_epochs)
    )


KEPLER = {
    "af0": 1.5e-4, "af1": -2.5e-12, "af2": 0.0,
    "issue": 61, "crs": 12.5, "delta_n": 4.5e-9, "m0": 1.25,
    "cuc": 1.5e-6, "e": 0.0125, "cus": 7.5e-6, "sqrt_a": 5153.625,
    "toe": 93600, "cic": 2.5e-8, "omega0": -2.125, "cis": -3.5e-8,
    "i0": 0.96875, "crc": 210.25, "perigee": 0.75, "omega_dot": -8.25e-9,
    "i_dot": 1.25e-10, "source": 1, "week": 2158, "spare": 0,
    "accuracy": 2.0, "health": 0, "tgd1": -1.25e-8, "tgd2": 3.5e-9,
    "sent": 90000, "fit": 4,
}  # fmt: skip
GLONASS = {
    "bias": -2.5e-5, "drift": 9.25e-13, "sent": 93000,
    "x": 11250.5, "vx": -1.25, "ax": 1.5e-9, "health": 0,
    "y": -9500.25, "vy": 2.5, "ay": 0.0, "channel": -4,
    "z": 20800.75, "vz": 1.75, "az": -2.5e-9, "age": 0,
}  # fmt: skip


def nav_lines(lead, values, indent=4):
    numbers = [" " * 19 if v is None else f"{v:19.12E}".replace("E", "D") for v in values]
    lines = (" " * indent + "".join(numbers[i : i + 4]) for i in range(3, len(numbers), 4))
    return "\n".join([lead + "".join(numbers[:3]), *lines]) + "\n"


def nav_record(name, date="2021 05 17 02 00 00", **changes):
    return nav_lines(f"{name} {date}", ((GLONASS if name[0] == "R" else KEPLER) | changes).values())


def nav_header(*lines, version=3.04):
    return header(version, "N: GNSS NAV DATA", *lines)


def ionosphere_lines(name, alpha=(1e-8, 2e-8, -6e-8, -1e-7), beta=(9e4, 8e4, -7e4, -5e5)):
    return "".join(
        labelled(f"{name}{half} " + "".join(f"{v:12.4E}" for v in values), "IONOSPHERIC CORR")
        for half, values in (("A", alpha), ("B", beta))
    )


def navigation():
    return nav_header(ionosphere_lines("GPS")) + "".join(map(nav_record, ("G07", "C21", "R02")))


def navigation_v2():
    record = nav_lines(" 7 21  5 17  2  0  0.0", KEPLER.values(), indent=3)
    return header(2.11, "N: GPS NAV DATA", system="") + record + record.replace(" 7 21", "12 21")


def navigation_v4():
    klobuchar = (1e-8, 2e-8, -6e-8, -1e-7, 9e4, 8e4, -7e4, -5e5)
    return "".join(
        (
            nav_header(version=4.0),
            "> ION G07 LNAV\n" + nav_lines("    2021 05 17 01 50 00", klobuchar),
            "> EPH G07 LNAV\n" + nav_record("G07"),
            "> EPH G08 CNAV\n" + nav_record("G08", sent=1e-9, fit=2e-9, i=0, q=3e-9, last=3),
            "> STO G07 LNAV\n" + nav_lines("    2021 05 17 01 50 00", [None] * 3 + [0] * 4),
            "> EPH C21 D1\n" + nav_record("C21"),
            "> EPH R02 FDMA\n" + nav_record("R02", flags=0, delay=0, urai=2, status=0),
        )
    )


SAMPLES = {
    sample.__name__: sample().encode()
    for sample in (observations, observations_v2, navigation, navigation_v2, navigation_v4)
}


def read_content(folder, content, name="sample"):
    """The records of a file with this text or these bytes, and the tally."""
    path, tally = folder / name, Tally()
    path.write_bytes(content.encode("latin-1") if isinstance(content, str) else content)
    return list(read(path, tally=tally)), tally


def signals_of(epoch):
    """(pseudorange, phase, Doppler, C/N0) by (satellite, band), with None where missing."""
    rows = zip(*(getattr(epoch, name).tolist() for name in MEASURED))
    values = (tuple(None if np.isnan(value) else value for value in row) for row in rows)
    return dict(zip(zip(epoch.sat.tolist(), epoch.band.tolist()), values, strict=True))
