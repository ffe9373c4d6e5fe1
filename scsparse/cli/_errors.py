"""The failures that are reported in one line, without a traceback."""

USER_ERRORS = (ValueError, KeyError, TypeError, OSError, MemoryError, ImportError)


class HDF5WriteError(OSError):
    """The system refused a write by HDF5, which may then crash when the interpreter exits."""


def message_of(error: BaseException) -> str:
    text = str(error.args[0] if isinstance(error, KeyError) and error.args else error)
    return text or type(error).__name__
