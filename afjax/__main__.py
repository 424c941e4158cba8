"""The `afjax` command, and `python -m afjax`."""

import sys


def main() -> None:
    try:
        from afjax.cli import main as commands

        commands.main()
    except KeyboardInterrupt:  # during the imports, before Ctrl-C has a handler
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
