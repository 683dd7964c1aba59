"""The command line: arguments in, tables printed. Nothing here imports pandas until a command runs."""


def main() -> None:
    from hubscore.cli.commands import app

    try:
        app(prog_name="hubscore")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
