"""Looking ahead and looking back. Nothing here changes the twin, so a viewer may ask."""

from typing import Annotated

from fastapi import APIRouter, Query

from nuitwin.web.routes.inputs import AssetPeriod, TheAsset, TheStudies
from nuitwin.web.schemas import MAX_HORIZON_S, HindsightView, OutlookView, WhatIfRequest

router = APIRouter(prefix="/assets/{site}/{asset}", tags=["Outlook"])


@router.get("/forecast")
def forecast(
    chosen: TheAsset,
    studies: TheStudies,
    horizon_s: Annotated[float, Query(ge=1, le=MAX_HORIZON_S)] = 3600,
) -> OutlookView:
    """The risk from now on, if nobody acts."""
    return studies.forecast(chosen, horizon_s)


@router.post("/what-if")
def what_if(chosen: TheAsset, asked: WhatIfRequest, studies: TheStudies) -> OutlookView:
    """The risk from now on under some changes, taken as interventions."""
    return studies.what_if(chosen, asked)


@router.get("/hindsight")
def hindsight(
    chosen: TheAsset, output: str, period: AssetPeriod, studies: TheStudies
) -> HindsightView:
    """When an output's condition began, judged with all of the period's readings."""
    return studies.hindsight(chosen, output, period.start_us, period.end_us)
