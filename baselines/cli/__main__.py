"""`python -m baselines.cli` is `schedtest`."""

from baselines.cli import main

if __name__ == "__main__":
    main()
