"""The entry point. Ctrl-C may come before the commands have even loaded."""

import sys


def main() -> None:
    try:
        from steelcp.cli.main import main as run

        run()
    except KeyboardInterrupt:
        sys.exit("steelcp: interrupted")


if __name__ == "__main__":
    main()
