"""Errors, named for their cause. Each message is one line that a user can act on."""


class GrastaError(Exception):
    """Base of every error that grasta-video raises on purpose."""


class SettingsError(GrastaError, ValueError):
    """An option is impossible, alone or with the others."""


class InputError(GrastaError, ValueError):
    """A file, camera, frame or array cannot be used."""


class RegionError(InputError):
    """The regions do not fit the frames."""


class ModelError(GrastaError, ValueError):
    """A saved model is damaged, too new, or made for other frames."""


class OutputError(GrastaError):
    """A result cannot be written."""
