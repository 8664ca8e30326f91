"""What a job of each kind computes."""

from typing import BinaryIO

from schemas.base import Reply
from schemas.questions import kinds


def perform(kind: str, source: BinaryIO, options: bytes) -> Reply:
    """The answer to a job, from its input."""
    question = kinds()[kind]
    return question.answer(question.request.model_validate_json(source.read()))
