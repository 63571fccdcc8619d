"""The command line as ``python -m pvar``."""

from pvar.cli import main

if __name__ == "__main__":
    main()
