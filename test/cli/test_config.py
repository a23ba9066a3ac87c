import re

import pytest
import yaml
from support.command_line import ROOT

from doppler_nav import Settings, SettingsError
from doppler_nav.cli.config import load_settings, read_config
from doppler_nav.estimation.profiles import PROFILES
from doppler_nav.ros.options import NODE_PARAMETERS, interpret

FLAT = "profile: paper\nelevation_mask_deg: 12.5\nweighting: false\n"
WANTED = Settings("paper", elevation_mask_deg=12.5, weighting=False)


def section(node, body=FLAT + "frame_id: antenna\nqos_overrides: {a: b}\n"):
    return f"{node}:\n  ros__parameters:\n" + re.sub(r"(?m)^(?=.)", "    ", body)


@pytest.fixture
def load(tmp_path):
    def load(text, *assignments, encoding="utf-8", **options):
        (path := tmp_path / "my.yaml").write_bytes(text.encode(encoding))
        return load_settings(read_config(str(path), NODE_PARAMETERS), assignments, **options)

    return load


@pytest.mark.parametrize(
    "text",
    [
        FLAT,
        FLAT.replace("\n", "\r\n"),
        FLAT.replace("12.5", "12,5"),
        FLAT.upper(),
        FLAT.replace(": ", ":\u00a0").replace("paper", "\u201cpaper\u201d"),
        "# Höhe\n---\n" + FLAT.replace("false", "off"),
        section("/**"),
        section("/**").replace("  ", "\t"),
        section("renamed"),
        section("ekf", "frequency: 30.0\n") + section("/robot/doppler_nav"),
        section("doppler_nav") + section("/**", "elevation_mask_deg: 40.0\n"),
        "robot:\n" + re.sub(r"(?m)^(?=.)", "  ", section("doppler_nav")),
    ],
)
def test_each_spelling_gives_the_same_settings(load, text):
    assert load(text) == WANTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(load, encoding):
    assert load("# Höhe\n" + FLAT, encoding=encoding) == WANTED


def test_the_command_line_overrides_the_file(load):
    given = load(FLAT, "elevation_mask_deg=20", "systems=C", profile="paper-code", systems="eg")
    assert given == Settings("paper-code", elevation_mask_deg=20, weighting=False, systems="GE")


def test_a_position_may_be_a_list(load):
    settings = load("aiding_position_ecef_m: [3582104.9, 532590.2, 5232755.4]")
    assert settings.aiding_position() == (3582104.9, 532590.2, 5232755.4)


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "holds no settings"),
        ("elevation_mask_deg=15", "holds no settings; write one `name: value`"),
        ("profile: [paper", "line 1: not YAML"),
        ("[" * 5000, "not YAML"),
        ("#" * 300_000, "too large"),
        (FLAT + "elevation_mask: 3", "line 4: .*did you mean elevation_mask_deg"),
        (section("/**", "wieghting: true\n"), "line 3: .*did you mean weighting"),
        (FLAT + "elevation_mask_deg: 3", "line 4: elevation_mask_deg is given twice"),
        ("max_coast_s: 1,000", "max_coast_s cannot be '1,000'"),
        ("max_coast_s: {a: b}", "max_coast_s takes a single value"),
        ("a: &a {a: *a}", "no setting 'a'"),
        (section("/a/doppler_nav") + section("/b/doppler_nav"), "several nodes"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_with_its_cause(load, text, message):
    with pytest.raises(SettingsError, match=f"my.yaml.*{message}"):
        load(text)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("uncomment", [False, True])
def test_a_profile_file_serves_the_command_line_and_the_node(load, profile, uncomment):
    text = (ROOT / f"config/{profile}.yaml").read_text(encoding="utf-8")
    if uncomment:
        text = re.sub(r"    # ([a-z0-9_]+: \S+)\n", r"    \1\n", text)
    parameters = yaml.safe_load(text)["/**"]["ros__parameters"]
    assert (len(parameters) > 1) == uncomment
    assert load(text) == interpret(parameters)[1] == Settings(profile)
