"""One guarded HTTP POST, and what its answer means for a retry."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache

import httpx

from app.notify.addresses import AddressGuard, ForbiddenAddressError

_TIMEOUT_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """`detail` never holds the URL, which may be a secret. `is_gone` ends the webhook."""

    detail: str
    is_delivered: bool = False
    is_gone: bool = False
    retry_after: float = 0.0


def parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        url.host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        raise ValueError("is not a URL") from None
    if url.scheme not in ("http", "https") or not url.host or not 0 < (url.port or 1) < 2**16:
        raise ValueError("must be an http:// or https:// URL with a host")
    return url


def post(
    url_text: str, body: bytes, headers: Mapping[str, str], guard: AddressGuard, now: datetime
) -> Outcome:
    """Redirects are not followed, proxies are not used, and the answer's body is not read."""
    url = parse_url(url_text)
    host = url.raw_host.decode()
    try:
        addresses = guard.addresses(host)
    except ForbiddenAddressError as error:
        return Outcome(str(error))
    except OSError:
        return Outcome("the host name did not resolve")

    with httpx.Client(verify=_tls(), trust_env=False, timeout=_TIMEOUT_SECONDS) as client:
        for address in addresses:
            try:
                with client.stream(
                    "POST",
                    url.copy_with(host=address),
                    content=body,
                    headers={**headers, "host": url.netloc.decode(), "user-agent": "Feverline"},
                    extensions={"sni_hostname": host},
                ) as response:
                    return _outcome_of(response, now)
            except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                failure = f"could not connect: {error}"
            except httpx.HTTPError as error:
                return Outcome(f"no answer: {type(error).__name__}")
    return Outcome(failure)


@cache
def _tls() -> ssl.SSLContext:
    """Trusts the usual authorities, or those in SSL_CERT_FILE."""
    return httpx.create_ssl_context()


def _outcome_of(response: httpx.Response, now: datetime) -> Outcome:
    return Outcome(
        f"HTTP {response.status_code}",
        is_delivered=response.is_success,
        is_gone=response.status_code == httpx.codes.GONE,
        retry_after=_seconds_in(response.headers.get("retry-after", ""), now),
    )


def _seconds_in(retry_after: str, now: datetime) -> float:
    if retry_after.isascii() and retry_after.isdigit():
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0.0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - now).total_seconds()
