"""The version of secondwave."""

__version__ = "0.2.0"
