"""`python -m creditlake`, and the file to hand to spark-submit."""

from creditlake.cli import main

if __name__ == "__main__":
    main()
