"""`python -m hubscore` is the `hubscore` command."""

from hubscore.cli import main

if __name__ == "__main__":
    main()
