#!/usr/bin/env python3
"""Write what follows from the settings' declarations: config/<profile>.yaml, and the tables of
docs/reference.md. Run it after changing a setting or a profile; a test fails until you do.

    python docs/generate.py [--check]
"""

from __future__ import annotations

import argparse
import json
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from doppler_nav.estimation.declaration import Declaration, Value  # noqa: E402
from doppler_nav.estimation.profiles import PROFILES  # noqa: E402
from doppler_nav.estimation.settings import Settings, declarations  # noqa: E402

REFERENCE = ROOT / "docs/reference.md"
BEGIN, END = "<!-- begin: docs/generate.py -->\n", "<!-- end: docs/generate.py -->\n"


def as_yaml(value: Value) -> str:
    """A real number keeps its point, without which ROS takes it for an integer or for text."""
    text = json.dumps(value)
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text


def meaning(declaration: Declaration) -> str:
    return declaration.description + (f" ({declaration.unit})" if declaration.unit else "")


def profile_file(profile: str) -> str:
    lines = [
        f"# The profile {profile}, for the command line or the node:",
        f"#   doppler-nav solve INPUT --config {profile}.yaml -o track.csv",
        f"#   ros2 run doppler_nav doppler_nav_node --ros-args --params-file {profile}.yaml",
        "# Made by docs/generate.py. In a copy, uncomment a setting to change it;",
        "# docs/reference.md lists them all.",
        "/**:",
        "  ros__parameters:",
        f"    profile: {profile}",
    ]
    values = Settings(profile).as_dict()
    for name in PROFILES[profile] or [name for name in values if name != "profile"]:
        comment = textwrap.wrap(meaning(declarations()[name]), 94)
        lines += ["", *(f"    # {line}" for line in comment)]
        lines.append(f"    # {name}: {as_yaml(values[name])}")
    return "\n".join(lines) + "\n"


def tables() -> str:
    lines = ["| Setting | Default | Valid | Meaning |", "|---|---|---|---|"]
    for name, declared in declarations().items():
        default = as_yaml(declared.default)
        lines.append(f"| `{name}` | `{default}` | {declared.allowed()} | {meaning(declared)} |")
    lines += ["", "| Profile | Differs from the defaults in |", "|---|---|"]
    for profile in PROFILES:
        changes = [
            f"`{name}: {as_yaml(value)}`"
            for name, value in Settings(profile).as_dict().items()
            if name != "profile" and value != declarations()[name].default
        ]
        lines.append(f"| `{profile}` | {', '.join(changes) or 'nothing'} |")
    return "\n".join(lines) + "\n"


def generated() -> dict[Path, str]:
    before, _, rest = REFERENCE.read_text(encoding="utf-8").partition(BEGIN)
    files = {ROOT / f"config/{profile}.yaml": profile_file(profile) for profile in PROFILES}
    return files | {REFERENCE: before + BEGIN + tables() + END + rest.partition(END)[2]}


def main() -> int:
    parser = argparse.ArgumentParser(description="Write the profile files and settings tables.")
    parser.add_argument("--check", action="store_true", help="only say what is out of date")
    check = parser.parse_args().check
    stale = {
        path: text
        for path, text in generated().items()
        if not path.exists() or path.read_text(encoding="utf-8") != text
    }
    for path, text in stale.items():
        if not check:
            path.write_text(text, encoding="utf-8")
        print(path.relative_to(ROOT), "needs `python docs/generate.py`" if check else "written")
    return int(check and bool(stale))


if __name__ == "__main__":
    raise SystemExit(main())
