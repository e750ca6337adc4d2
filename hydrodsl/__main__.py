import sys

from hydrodsl.cli import main

sys.exit(main())
