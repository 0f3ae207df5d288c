"""What every section of a study shares."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from hedonic_spark.locations import input_path


class Section(BaseModel):
    """Frozen settings. Each field's docstring becomes its line in docs/study-file.md."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)


def _beside_study(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder")
    return path if folder is None else input_path(path, folder)


SourcePath = Annotated[str, Field(min_length=1), AfterValidator(_beside_study)]
"""A path, glob, URI or catalog table. A relative path starts at the study file's folder."""

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Trim = Annotated[float, Field(ge=0, le=0.25)]
