"""What routes ask for: the user, the asset and the period."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Query
from starlette.requests import HTTPConnection

from nuitwin.config import AssetConfig
from nuitwin.errors import InputError
from nuitwin.times import SECOND_US
from nuitwin.web.access import Door, User
from nuitwin.web.accounts import Role
from nuitwin.web.feed import Feed
from nuitwin.web.schemas import GivenTime
from nuitwin.web.studies import Studies


async def _feed(connection: HTTPConnection) -> Feed:
    feed: Feed = connection.app.state.feed
    return feed


async def _door(connection: HTTPConnection) -> Door:
    door: Door = connection.app.state.door
    return door


async def _studies(connection: HTTPConnection) -> Studies:
    studies: Studies = connection.app.state.studies
    return studies


TheStudies = Annotated[Studies, Depends(_studies)]
TheFeed = Annotated[Feed, Depends(_feed)]
TheDoor = Annotated[Door, Depends(_door)]


def viewer(connection: HTTPConnection, door: TheDoor) -> User:
    user = door.identify(connection)
    if user is None:
        # The page has its own form, and the challenge would make the browser open another.
        from_page = "x-requested-with" in connection.headers
        challenge = {} if from_page else {"WWW-Authenticate": 'Basic realm="nuitwin"'}
        raise HTTPException(401, "Sign in first.", challenge)
    return user


Viewer = Annotated[User, Depends(viewer)]


async def _operator(user: Viewer) -> User:
    if user.role is not Role.OPERATOR:
        raise HTTPException(403, "A viewer may not do this. Sign in as an operator.")
    return user


async def _asset(site: str, asset: str, feed: TheFeed) -> AssetConfig:
    if (site, asset) not in feed.assets:
        raise HTTPException(404, f'There is no asset "{site}/{asset}". See /api/v1/assets.')
    return feed.assets[site, asset]


async def _chosen_asset(
    feed: TheFeed, asset: Annotated[str | None, Query(description="As `site/asset`.")] = None
) -> AssetConfig | None:
    return None if asset is None else feed.config.find_asset(asset)


@dataclass(frozen=True)
class Period:
    start_us: int
    end_us: int


async def _period(
    feed: TheFeed,
    start: Annotated[GivenTime | None, Query(description="A day before `end` by default.")] = None,
    end: Annotated[GivenTime | None, Query(description="Now by default.")] = None,
) -> Period:
    end = feed.backend.now_us() if end is None else end
    start = max(end - 86_400 * SECOND_US, 0) if start is None else start
    if start >= end:
        raise InputError("The period's start must be before its end.")
    return Period(start, end)


Operator = Annotated[User, Depends(_operator)]
TheAsset = Annotated[AssetConfig, Depends(_asset)]
ChosenAsset = Annotated[AssetConfig | None, Depends(_chosen_asset)]
ThePeriod = Annotated[Period, Depends(_period)]
Limit = Annotated[int, Query(ge=1, le=10_000, description="The most rows to return.")]
