"""How a config asks for the value of n, or of another factor, at which a measure meets a target."""

from pydantic import Field

from simstudy.study.config.layouts import MeasureName
from simstudy.study.config.values import Model, Number, Text, key


class Solve(Model):
    """The factor to solve for, and the value that a measure is to take."""

    factor: Text = Field(
        alias="for", description="n, or a numeric factor. Its given values bracket the answer."
    )
    measure: MeasureName = key(..., "The measure that is to meet the target.")
    target: Number = key(..., "Such as 0.8, for the power.")
    whole: bool | None = key(None, "Whether the factor takes whole values only, as n does.")
