"""The errors that users see as a message, without a traceback."""

from typing import Self


class WildsimError(Exception):
    """A problem that the user can put right."""

    answer: dict[str, object] | None = None

    def proposing(self, **options: object) -> Self:
        """Attach the options that most likely settle the problem, and return this error."""
        self.answer = options
        return self


class SettingsError(WildsimError):
    """A setting or an option is unknown or out of range."""


class DataError(WildsimError):
    """A table cannot be read, or does not support what was asked of it."""


class StoreError(WildsimError):
    """Stored results are missing, damaged or cannot be written."""


class FatalError(WildsimError):
    """An error met in one fit or simulation that is no fault of that replicate.

    It ends the job, and is not stored as the replicate's result.
    """


class MachineError(FatalError):
    """A fault such as a full disk, which says nothing about the fit that met it."""


class StoppedError(WildsimError):
    """The job was asked to end."""
