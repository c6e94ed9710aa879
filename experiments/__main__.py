"""`python -m experiments` is the `secondwave` command."""

from experiments.cli.main import entry

if __name__ == "__main__":
    entry()
