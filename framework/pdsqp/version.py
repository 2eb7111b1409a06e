"""The version, on its own so that the build and `pdsqp -v` can read it cheaply."""

__version__ = "0.1.0"
