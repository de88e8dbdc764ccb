"""Posting JSON to a receiver whose URL may itself be a secret."""

import ssl
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx

from nuitwin.config.service import WebhookConfig, is_loopback, origin_of
from nuitwin.errors import InputError
from nuitwin.sinks.worker import DeliveryError

_MOST_ANSWER_BYTES = 65_536


class Endpoint:
    def __init__(self, config: WebhookConfig, url: str) -> None:
        self.origin = origin_of(url)
        self._url, self._timeout_s = url, config.timeout_s
        headers = {"content-type": "application/json", "user-agent": "nuitwin"}
        if config.authorization:
            headers["authorization"] = header_value(config.authorization.reveal(), "authorization")
        self._client = httpx.Client(
            headers=headers,
            timeout=config.timeout_s,
            verify=trusting(config.ca),
            trust_env=not is_loopback(url),  # A proxy cannot reach our loopback.
        )

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> None:
        """Raise ``DeliveryError`` unless the answer is 2xx. A redirect is not followed."""
        deadline = time.monotonic() + self._timeout_s
        try:
            with self._client.stream("POST", self._url, content=body, headers=headers) as answer:
                for _ in answer.iter_raw():  # Reading to the end lets the connection be reused.
                    too_long = answer.num_bytes_downloaded > _MOST_ANSWER_BYTES
                    if too_long or time.monotonic() > deadline:
                        break
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise DeliveryError(describe_failure(error)) from None
        if not answer.is_success:
            raise refusal(answer.status_code, answer.headers.get("retry-after"))

    def close(self) -> None:
        self._client.close()


def header_value(secret: str, setting: str) -> str:
    if not (secret.isascii() and secret.isprintable()):
        raise InputError(f"The secret for {setting} must be one line of plain ASCII. Correct it.")
    return secret.strip()


def trusting(ca: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"{ca}: no certificates can be read here. Name a PEM file.") from None


def refusal(status: int, retry_after: str | None, cure: str = "") -> DeliveryError:
    message = f"it answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    slower = status == httpx.codes.TOO_MANY_REQUESTS or retry_after is not None
    return DeliveryError(f"{message}. {cure}".strip(), _seconds(retry_after) if slower else None)


def describe_failure(error: BaseException) -> str:
    """Name the cause by its kind alone: the libraries' own messages can quote the URL."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message}). Check ca"
        if isinstance(cause, TimeoutError):
            return "it did not answer in time"
        if isinstance(cause, OSError) and cause.strerror:
            return f"it cannot be reached ({cause.strerror})"
        cause = cause.__cause__ or cause.__context__
    return f"the exchange failed ({type(error).__name__})"


def _seconds(retry_after: str | None) -> float:
    text = (retry_after or "").strip()
    if text.isdecimal():
        return float(text)
    try:
        return parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
