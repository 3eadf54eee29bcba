import sys

from berth_env.cli.main import main

sys.exit(main())
