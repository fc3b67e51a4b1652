"""An error in the user's language."""

from saelib.messages.errors import SaeError
from saelib.messages.languages import Language, Message


def translated_error(error: object, _: Language) -> str:
    """One that is not saelib's own, such as the operating system's, stays as it is."""
    message = error.message if isinstance(error, SaeError) else error
    return message.worded(_) if isinstance(message, Message) else str(message)
