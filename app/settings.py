"""Settings, read from FEVERLINE_* environment variables."""

import os
import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.domain.errors import FeverlineError
from app.domain.mailbox import checked_mailbox

Network = IPv4Network | IPv6Network

SMTP_PORTS = {"smtp": 587, "smtps": 465, "smtp+insecure": 25}
_SHORTEST_KEY = 32


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "feverline"


def keys_in(text: str) -> list[str]:
    """Encryption keys, apart by commas or lines. The first is the one in use."""
    keys = text.replace(",", " ").split()
    if not keys or min(map(len, keys)) < _SHORTEST_KEY:
        raise ValueError(
            f"a key must have at least {_SHORTEST_KEY} characters; "
            "`openssl rand -base64 32` makes one"
        )
    return keys


def _split_url(text: str, *schemes: str) -> SplitResult:
    """The error never repeats the URL, which may hold a password."""
    try:
        url = urlsplit(text)
        if url.scheme in schemes and url.hostname and url.port != 0 and text.isprintable():
            url.hostname.encode("idna")
            return url
    except ValueError:
        pass
    raise ValueError(f"must be a URL that starts with {' or '.join(f'{it}://' for it in schemes)}")


def _base_url(text: str, path_pattern: str, fault: str) -> str:
    url = _split_url(text, "https", "http")
    path = url.path.rstrip("/")
    if url.query or not re.fullmatch(rf"[\w.:\[\]-]+{path_pattern}", url.netloc + path):
        raise ValueError(fault)
    return f"{url.scheme}://{url.netloc}{path}"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FEVERLINE_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = None
    webhook_allow: Annotated[tuple[Network, ...], NoDecode] = ()
    public_url: str | None = None
    encryption_key: SecretStr | None = None
    encryption_key_file: Path | None = None
    pagerduty_url: str = "https://events.pagerduty.com"
    smtp_url: SecretStr | None = None
    smtp_from: str | None = None
    heartbeat_url: SecretStr | None = None
    worker_processes: int | None = Field(default=None, ge=1, le=256)
    rate_limit: int = Field(default=12_000, ge=0)
    anonymous_rate_limit: int = Field(default=600, ge=0)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "warning"
    retention_days: int | None = Field(default=None, ge=1, le=36_500)

    @property
    def path_prefix(self) -> str:
        """Of the public URL: empty, or as in `/feverline`."""
        return urlsplit(self.public_url or "").path

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("webhook_allow", mode="before")
    @classmethod
    def _split_networks(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        return [ip_network(part.strip(), strict=False) for part in value.split(",") if part.strip()]

    @field_validator("public_url")
    @classmethod
    def _an_origin_and_a_path(cls, value: str | None) -> str | None:
        fault = "must be only a scheme, a host and any plain path, as in https://example.org/watch"
        return value and _base_url(value, r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*", fault)

    @field_validator("pagerduty_url")
    @classmethod
    def _only_an_origin(cls, value: str) -> str:
        return _base_url(value, "", "must be only a scheme and a host, as in https://example.org")

    @field_validator("encryption_key")
    @classmethod
    def _long_enough(cls, value: SecretStr | None) -> SecretStr | None:
        if value:
            keys_in(value.get_secret_value())
        return value

    @field_validator("smtp_url")
    @classmethod
    def _a_mail_server(cls, value: SecretStr | None) -> SecretStr | None:
        if value:
            url = _split_url(value.get_secret_value(), *SMTP_PORTS)
            if url.scheme == "smtp+insecure" and url.username:
                raise ValueError("a password is sent only over TLS; use smtp:// or smtps://")
            if not unquote(url.netloc).isascii():
                raise ValueError("must be ASCII, also in its user name and password")
        return value

    @field_validator("smtp_from")
    @classmethod
    def _a_sender(cls, value: str | None, others: ValidationInfo) -> str | None:
        if value is None and others.data.get("smtp_url"):
            raise ValueError("is needed with FEVERLINE_SMTP_URL, as the sender's address")
        return value and checked_mailbox(value)

    @field_validator("heartbeat_url")
    @classmethod
    def _a_web_address(cls, value: SecretStr | None) -> SecretStr | None:
        if value:
            _split_url(value.get_secret_value(), "https", "http")
        return value


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise FeverlineError(f"FEVERLINE_{str(first['loc'][0]).upper()}: {cause}") from None
