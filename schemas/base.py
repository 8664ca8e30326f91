"""What all requests and answers build on."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# Wide enough for nanoseconds and for years, narrow enough that tenth moments stay finite.
SMALLEST = 1e-12
LARGEST = 1e12

Positive = Annotated[float, Field(ge=SMALLEST, le=LARGEST, strict=True)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST, strict=True)]


class Request(BaseModel):
    """Input from a caller: unknown fields, NaN and infinities are refused."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True
    )


class Reply(BaseModel):
    """Output to a caller, read off the engine's result with `model_validate`."""

    model_config = ConfigDict(
        from_attributes=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )
