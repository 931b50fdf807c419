"""The release, as `package.xml` gives it."""

__version__ = "0.1.0"
