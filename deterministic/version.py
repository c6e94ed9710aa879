"""The version of secondwave."""

__version__ = "0.4.0"
