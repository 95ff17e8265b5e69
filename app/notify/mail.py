"""E-mail over SMTP, in plain text."""

import smtplib
import socket
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from urllib.parse import unquote, urlsplit

from app.notify import transport
from app.notify.deadline import Deadline
from app.notify.notices import Outcome, Parcel
from app.notify.wording import clipped, message_of
from app.settings import SMTP_PORTS

NOT_SET_UP = "e-mail needs the settings FEVERLINE_SMTP_URL and FEVERLINE_SMTP_FROM"

_ITEMS_SHOWN = 200
# SMTP takes several exchanges where HTTP takes one.
_TIMEOUTS_IN_ALL = 6
_FIRST_FINAL_CODE = 500
_SIGN_IN_NEEDED = 530


def send(parcel: Parcel) -> Outcome:
    url, sender = parcel.settings.smtp_url, parcel.settings.smtp_from
    if url is None or sender is None:
        return Outcome(NOT_SET_UP, is_waiting=True)
    if not parcel.recipients:
        return Outcome("every recipient has it", is_delivered=True)
    try:
        with _session(url.get_secret_value()) as server:
            refused = server.send_message(email_of(parcel, sender), sender, parcel.recipients)
    except smtplib.SMTPRecipientsRefused as error:
        return _after_refusals(error.recipients, accepted=[])
    except smtplib.SMTPResponseException as error:
        # A refused sign-in or sender is the operator's to mend, so the notice stays for that.
        is_about_the_message = isinstance(error, smtplib.SMTPDataError)
        is_final = is_about_the_message and _is_final(error.smtp_code)
        return Outcome(f"SMTP {error.smtp_code}", is_final=is_final)
    except smtplib.SMTPServerDisconnected:
        return Outcome("no answer from the mail server")
    except OSError as error:
        return Outcome(f"could not connect: {error}")
    accepted = [each for each in parcel.recipients if each not in refused]
    if refused:
        return _after_refusals(refused, accepted)
    return Outcome("SMTP 250", is_delivered=True, accepted=accepted)


def email_of(parcel: Parcel, sender: str) -> EmailMessage:
    message, email = message_of(parcel.bodies), EmailMessage(SMTP.clone(cte_type="7bit"))
    # A name in the form of an encoded word would be decoded, and could hold a line break.
    email["Subject"] = clipped(message.title, 200).replace("=?", "= ?")
    email["From"] = f"Feverline <{sender}>"
    email["To"] = ", ".join(parcel.recipients)
    email["Date"] = format_datetime(parcel.now)
    email["Message-ID"] = f"<{parcel.id}@{sender.rpartition('@')[2]}>"
    email["Auto-Submitted"] = "auto-generated"
    paragraphs = [message.title]
    for item in message.items[:_ITEMS_SHOWN]:
        heading = [item.heading] if len(message.items) > 1 else []
        paragraphs.append("\n".join([*heading, *item.lines, item.link or ""]).strip())
    paragraphs.append(message.others(_ITEMS_SHOWN))
    if message.link and len(message.items) > 1:
        paragraphs.append(f"See all in Feverline: {message.link}")
    email.set_content("\n\n".join(filter(None, paragraphs)))
    return email


def _after_refusals(refused: Mapping[str, tuple[int, bytes]], accepted: list[str]) -> Outcome:
    return Outcome(
        ", ".join(f"SMTP {code} for {address}" for address, (code, _) in refused.items()),
        is_final=all(_is_final(code) for code, _ in refused.values()),
        accepted=accepted,
    )


def _is_final(code: int) -> bool:
    return code >= _FIRST_FINAL_CODE and code != _SIGN_IN_NEEDED


@contextmanager
def _session(url_text: str) -> Iterator[smtplib.SMTP]:
    """The operator chose this server, so it may have a private address."""
    url, timeout = urlsplit(url_text), transport.TIMEOUT_SECONDS
    deadline = Deadline(_TIMEOUTS_IN_ALL * timeout)

    class Server(smtplib.SMTP):
        def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
            deadline.watch(plain := socket.create_connection((host, port), timeout))
            if url.scheme == "smtps":
                return transport.tls_context().wrap_socket(plain, server_hostname=host)
            return plain

    # Left to find its own name, smtplib asks the DNS, which can take long.
    address = (url.hostname or "", url.port or SMTP_PORTS[url.scheme], socket.gethostname())
    with deadline, closing(Server(*address, timeout=timeout)) as server:
        if url.scheme == "smtp":
            server.starttls(context=transport.tls_context())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
        yield server
        # The message has been taken, however the farewell goes.
        with suppress(OSError):
            server.quit()
