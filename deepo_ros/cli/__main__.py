"""`python -m deepo_ros.cli` is the same as `deepo`."""

import sys

from deepo_ros.cli.main import main

sys.exit(main())
