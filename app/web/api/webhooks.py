"""Webhooks and their deliveries."""

from datetime import datetime
from operator import attrgetter
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path
from pydantic import BaseModel, Field
from sqlalchemy import Row

from app.domain.monitor import Configuration
from app.domain.roles import Permission
from app.notify.transport import parse_url
from app.services.delivery import register_webhook
from app.store import webhooks
from app.web.api.paging import Page, Paging
from app.web.dependencies import Service, requires

router = APIRouter(
    prefix="/webhooks", tags=["webhooks"], dependencies=requires(Permission.ADMINISTER)
)

WebhookId = Annotated[int, Path(ge=0, lt=2**63)]


class NewWebhook(Configuration):
    url: str = Field(max_length=2000)
    kind: Literal["generic"] = "generic"
    monitor: str | None = Field(default=None, description="Every monitor, if left out.")


class Webhook(BaseModel):
    """Only the URL's host is shown, because its path is often a secret."""

    id: int
    kind: str
    monitor: str | None
    host: str
    created_at: datetime
    disabled_at: datetime | None


class CreatedWebhook(Webhook):
    secret: str = Field(description="Signs each notice. It is shown this once.")


class Delivery(BaseModel):
    id: str = Field(description="The `webhook-id` header.")
    type: str
    alarm_id: int | None
    state: Literal["pending", "delivered", "failed"]
    attempts: int
    last_outcome: str | None
    created_at: datetime
    next_attempt_at: datetime | None
    delivered_at: datetime | None


def _webhook(row: Row[Any]) -> Webhook:
    return Webhook.model_validate({**row._mapping, "host": parse_url(row.url).host})


def _delivery(row: Row[Any]) -> Delivery:
    state = "delivered" if row.delivered_at else "pending" if row.next_attempt_at else "failed"
    return Delivery.model_validate(
        {**row._mapping, "id": row.message_id, "type": row.event, "state": state}
    )


@router.post("", status_code=201)
def create_webhook(body: NewWebhook, service: Service) -> CreatedWebhook:
    row = register_webhook(service, body.url, body.kind, body.monitor)
    return CreatedWebhook(**dict(_webhook(row)), secret=row.secret)


@router.get("")
def list_webhooks(service: Service, paging: Paging) -> Page[Webhook]:
    with service.database.reading() as connection:
        rows = webhooks.page(connection, paging.after, paging.fetch)
    return paging.page(rows, attrgetter("id"), _webhook)


@router.delete("/{webhook}", status_code=204)
def disable_webhook(webhook: WebhookId, service: Service) -> None:
    """Nothing more is sent to it. Its deliveries stay on record."""
    with service.database.writing() as connection:
        webhooks.disable(connection, webhooks.get(connection, webhook).id, service.clock())


@router.get("/{webhook}/deliveries")
def list_deliveries(webhook: WebhookId, service: Service, paging: Paging) -> Page[Delivery]:
    with service.database.reading() as connection:
        found = webhooks.get(connection, webhook)
        rows = webhooks.deliveries_page(connection, found.id, paging.after, paging.fetch)
    return paging.page(rows, attrgetter("id"), _delivery)
