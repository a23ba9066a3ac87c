"""``doppler-nav convert``: a UBX log in, the bag that a driver would have recorded out."""

from __future__ import annotations

import argparse
import logging

from doppler_nav.cli import console
from doppler_nav.files.atomic import check_distinct

_logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a UBX log")
    parser.add_argument("--bag", metavar="DIR", required=True, help="the ROS 2 bag's folder")
    parser.add_argument(
        "--messages",
        choices=("ublox_dgnss", "ublox", "bytes"),
        default="ublox_dgnss",
        help="a driver's RAWX and SFRBX topics, or raw_data_stream, which plays without any "
        "driver's packages (default: %(default)s)",
    )
    parser.add_argument(
        "--storage",
        choices=("sqlite3", "mcap"),
        default="sqlite3",
        help="the bag's storage (default: %(default)s, which every distribution plays)",
    )


def run(args: argparse.Namespace) -> int:
    check_distinct([args.bag], [args.input])

    from doppler_nav.files.tally import Tally
    from doppler_nav.health import losses
    from doppler_nav.inputs.bags.convert import convert_log

    tally = Tally()
    with console.progress_bar("Converting") as progress:
        counts = convert_log(args.input, args.bag, args.messages, args.storage, tally, progress)
    if lost := losses(tally):
        _logger.warning("%s", lost)
    rows = [(topic, f"{count} messages") for topic, count in sorted(counts.items())]
    print(console.table([*rows, ("Wrote", args.bag)], 2))
    return 0
