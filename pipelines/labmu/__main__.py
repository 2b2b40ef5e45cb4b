"""`python -m labmu`, for where the `labmu` command is not on the path."""

from labmu.cli.main import main

if __name__ == "__main__":
    main()
