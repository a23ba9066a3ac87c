"""``python -m doppler_nav``."""

from doppler_nav.cli.main import main

raise SystemExit(main())
