"""The command line. Every spawned actor imports this module again, so it must import nothing itself."""


def main() -> None:
    try:
        from quotekeeper.cli.group import cli
    except KeyboardInterrupt:  # click is not yet there to catch it
        raise SystemExit(130) from None
    cli(prog_name="quotekeeper")
