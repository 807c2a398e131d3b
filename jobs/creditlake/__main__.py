"""`python -m creditlake`, and the file to hand to spark-submit."""

import sys

if __name__ == "__main__":
    # Run as a file, this folder leads the path, where its `tools` could hide another package.
    if not __package__ and not sys.flags.safe_path:
        del sys.path[0]

    from creditlake.cli.app import main

    main()
