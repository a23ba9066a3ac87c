import sys

from doppler_nav.ros.main import main

sys.exit(main())
