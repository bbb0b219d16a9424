"""Run the command line as `python -m streamseis`."""

from streamseis.cli.main import main

if __name__ == "__main__":
    main()
