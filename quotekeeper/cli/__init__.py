"""The command line. Every spawned actor imports this module again, so it must import nothing itself."""


def main() -> None:
    from quotekeeper.cli.group import cli

    cli(prog_name="quotekeeper")
