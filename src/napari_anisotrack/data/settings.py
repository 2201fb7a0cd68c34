"""The base of every settings object."""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError


class Settings(BaseModel):
    """Validated, immutable settings. Bad values raise InputError, not pydantic's report."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(type(self)._explain(error)) from None

    def keywords(self) -> dict[str, Any]:
        """The values that differ from the defaults, as plain data fit for JSON or for a script."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if not problem["loc"]:
            return f"{reason}."
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
            known = get_close_matches(name, cls.model_fields) or list(cls.model_fields)
            return f"There is no setting '{name}'. Use one of: {', '.join(known)}."
        field = cls.model_fields.get(name)
        meaning = f" ({name}: {field.description})" if field and field.description else ""
        return f"{name} cannot be {problem['input']!r}: {reason[0].lower()}{reason[1:]}.{meaning}"
