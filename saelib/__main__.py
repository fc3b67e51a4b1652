import sys

from saelib.studies._cli import main

if __name__ == "__main__":
    sys.exit(main())
