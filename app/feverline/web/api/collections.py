"""Collections: setting up several syndromes once, and sending them in one batch."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from feverline.domain.errors import InvalidInputError
from feverline.domain.monitor import Monitor, Name
from feverline.domain.roles import Permission
from feverline.formats.source import NETWORK_LIMITS
from feverline.formats.syndromes import MOST_SYNDROMES
from feverline.services.monitors.collections import put_collection, require_members
from feverline.services.observations.collection_import import import_collection
from feverline.services.observations.import_summary import ImportSummary
from feverline.store.monitors import monitors
from feverline.web.api.observations import BODY, Sending, body_of, in_intake
from feverline.web.api.paging import Page, Paging
from feverline.web.dependencies import CurrentCaller, Service, requires

router = APIRouter(prefix="/collections", tags=["collections"])


class NewCollection(Monitor):
    """The settings of each syndrome's monitor."""

    syndromes: list[Name] = Field(min_length=1, max_length=MOST_SYNDROMES)


class Collection(BaseModel):
    key: str
    monitors: dict[str, str] = Field(description="The key of each syndrome's monitor.")


class CollectionReceipt(BaseModel):
    received: int
    stored: int
    unchanged: int
    monitors: dict[str, ImportSummary] = Field(description="By the monitor's key.")


@router.get("", dependencies=requires(Permission.READ))
def list_collections(service: Service, paging: Paging) -> Page[Collection]:
    with service.database.reading() as connection:
        keys = paging.slice_of(sorted(monitors.collections(connection)))
    return Page(items=[read_collection(key, service) for key in keys.items], next=keys.next)


@router.get("/{collection}", dependencies=requires(Permission.READ))
def read_collection(collection: str, service: Service) -> Collection:
    with service.database.reading() as connection:
        members = require_members(connection, collection).values()
    by_syndrome = {each.configuration.syndrome or "": each.key for each in members}
    return Collection(key=collection, monitors=by_syndrome)


@router.put(
    "/{collection}",
    dependencies=requires(Permission.CONFIGURE),
    responses={201: {"model": Collection, "description": "Created"}},
)
def create_or_replace_collection(
    collection: str, body: NewCollection, service: Service, response: Response
) -> Collection:
    """A syndrome that is left out keeps its monitor, which takes the new regions."""
    if body.collection:
        raise InvalidInputError.because("is given by the path", field="collection")
    shared = Monitor(
        **{name: getattr(body, name) for name in body.model_fields_set - {"syndromes"}}
    )
    if put_collection(service, collection, body.syndromes, shared):
        response.status_code = 201
    return read_collection(collection, service)


@router.post(
    "/{collection}/observations",
    dependencies=requires(Permission.REPORT),
    openapi_extra={"requestBody": BODY},
)
async def send_collection_observations(
    collection: str,
    sending: Annotated[Sending, Query()],
    request: Request,
    service: Service,
    caller: CurrentCaller,
) -> CollectionReceipt:
    """As for a monitor, with a field `syndrome` in each row. All syndromes are stored, or none."""
    body = await body_of(request, sending)

    def take() -> CollectionReceipt:
        done = import_collection(
            service,
            collection,
            body,
            sending.model_copy(update={"syndrome": sending.syndrome or "syndrome"}),
            caller.label,
            None,
            limits=NETWORK_LIMITS,
            is_dry_run=sending.dry_run,
        )
        summaries = {key: each.summary for key, each in done.items()}
        received = sum(each.received for each in summaries.values())
        stored = sum(each.stored for each in summaries.values())
        return CollectionReceipt(
            received=received, stored=stored, unchanged=received - stored, monitors=summaries
        )

    return await in_intake(request, take)
