"""The generic webhook: JSON, signed as the Standard Webhooks specification says."""

import json
import secrets
from base64 import b64encode
from datetime import datetime
from typing import Any

from standardwebhooks.webhooks import Webhook


def new_secret() -> str:
    return "whsec_" + b64encode(secrets.token_bytes(32)).decode()


def payload(event: str, moment: datetime, data: dict[str, Any]) -> str:
    timestamp = moment.isoformat(timespec="seconds").replace("+00:00", "Z")
    return json.dumps({"type": event, "timestamp": timestamp, "data": data})


def headers(secret: str, message_id: str, body: str, now: datetime) -> dict[str, str]:
    return {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign(message_id, now, body),
    }
