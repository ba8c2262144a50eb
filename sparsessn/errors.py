"""The exceptions that cross folders: bad input, the limits of rounding, and lost data."""


class InputError(ValueError):
    """Bad input. The message names the argument, or the file and line, and the cause."""


class BreakdownError(ArithmeticError):
    """A step cannot be taken. This ends the method that tried it, and nothing more."""


class DataLostError(RuntimeError):
    """Entries that were held elsewhere are gone. A solve ends with the best point that it has."""
