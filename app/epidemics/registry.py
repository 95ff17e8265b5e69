"""The models that a monitor can choose from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from app.domain.errors import InvalidInputError, problems_in, quoted
from app.domain.monitor import Configuration, Monitor, Region
from app.epidemics.model import EpidemicModel
from app.epidemics.reporting.reports import Reports
from app.epidemics.seasonal.model import SeasonalModel
from app.epidemics.seasonal.parameters import SeasonalParameters


@dataclass(frozen=True)
class Registration:
    parameters: type[Configuration]
    build: Callable[[Any, Region, Reports], EpidemicModel]


MODELS = {"seasonal": Registration(SeasonalParameters, SeasonalModel)}


def parameters_of(monitor: Monitor) -> Configuration:
    if monitor.model not in MODELS:
        cause = f"there is no model {quoted(monitor.model)}; choose from {', '.join(MODELS)}"
        raise InvalidInputError.because(cause, field="model")
    try:
        return MODELS[monitor.model].parameters.model_validate(monitor.parameters)
    except ValidationError as error:
        raise InvalidInputError(problems_in(error.errors(), within=["parameters"])) from None


def build_model(monitor: Monitor, region: Region, reports: Reports) -> EpidemicModel:
    return MODELS[monitor.model].build(parameters_of(monitor), region, reports)
