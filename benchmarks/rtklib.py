"""RTKLIB's rnx2rtkp as a peer, in its two causal modes that need no base and no network."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path

OUTPUT = "track.pos"
_COMMON = {"pos1-navsys": 61, "out-timeform": "tow"}  # every constellation but SBAS
MODES = {
    # With its usual sigmas, its test of the residuals would drop most epochs in a city.
    "single": {
        "pos1-posmode": "single",
        "pos1-elmask": 15,
        "pos1-ionoopt": "brdc",
        "pos1-tropopt": "saas",
        "stats-errphase": 0.3,
        "stats-errphaseel": 0.3,
        "out-outvel": "on",
    },
    # Kinematic PPP on broadcast orbits and two bands.
    "carrier": {
        "pos1-posmode": "ppp-kine",
        "pos1-frequency": "l1+l2",
        "pos1-elmask": 10,
        "pos1-tidecorr": "on",
        "pos1-ionoopt": "dual-freq",
        "pos1-tropopt": "est-ztd",
        "pos2-armode": "off",
    },
}


def command(mode: str, files: Sequence[Path], scratch: Path) -> tuple[str | Path, ...]:
    """It writes its track to OUTPUT in ``scratch``."""
    if not shutil.which("rnx2rtkp"):
        raise SystemExit("rnx2rtkp is not on PATH; install RTKLIB, or choose others with --only")
    options = scratch / f"{mode}.conf"
    options.write_text("".join(f"{k}={v}\n" for k, v in (_COMMON | MODES[mode]).items()))
    return "rnx2rtkp", "-k", options, "-o", scratch / OUTPUT, *files
