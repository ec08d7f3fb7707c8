"""`python -m lbmc`."""

from lbmc.cli.main import main

if __name__ == "__main__":
    main()
