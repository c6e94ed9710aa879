"""The version of secondwave."""

__version__ = "0.1.0"
