"""The version, for the modules that must not import the package's root."""

VERSION = "0.2.0"
