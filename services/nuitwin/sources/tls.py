"""The client's side of TLS, for MQTT and Kafka alike."""

import ssl

from nuitwin.config.mqtt import TlsConfig
from nuitwin.errors import InputError


def client_context(tls: TlsConfig) -> ssl.SSLContext:
    """Return a context that checks the server's certificate and name, at TLS 1.2 or later."""
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise InputError(
            f"{tls.ca}: {_cause(error)}. tls.ca should name the authority's certificate, in PEM."
        ) from None
    if tls.certificate:
        # With no password OpenSSL would prompt for one, and an unattended service would hang.
        password = tls.key_password.reveal() if tls.key_password else ""
        try:
            context.load_cert_chain(tls.certificate, tls.key, password)
        except OSError as error:
            raise InputError(
                f"{tls.certificate} and {tls.key or 'its key'}: {_cause(error)}. They should be "
                "a PEM certificate and its own key; an encrypted key needs tls.key_password."
            ) from None
    return context


def _cause(error: OSError) -> str:
    return "cannot be used" if isinstance(error, ssl.SSLError) else str(error.strerror)
