"""The failures that a user can mend, each with its exit status."""


class CreditlakeError(Exception):
    """A failure whose message names the cause and the remedy, and needs no traceback."""

    exit_status = 1

    refused_banks: tuple[str, ...] = ()
    """Set only if the jobs were done for every other bank, of which there is at least one."""


class ConfigurationError(CreditlakeError):
    """The configuration is wrong, or lacks something that the data needs."""

    exit_status = 2


class FileRefusedError(CreditlakeError):
    """A delivered file cannot be read without guessing."""

    exit_status = 2


class QualityGateError(CreditlakeError):
    """Too many of a delivery's rows failed their checks."""

    exit_status = 3
