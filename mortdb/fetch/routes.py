"""How a request leaves this machine: through which proxy, and trusting which certificates."""

import ipaddress
import os
import ssl
from urllib.request import getproxies, proxy_bypass

import httpx
import truststore
from socksio import SOCKSError

from mortdb.errors import MortdbError


def is_local(url: httpx.URL) -> bool:
    try:
        return url.host == "localhost" or ipaddress.ip_address(url.host).is_loopback
    except ValueError:
        return False


class Routes(httpx.BaseTransport):
    """Finds each request's proxy. httpx alone stops at a setting it cannot read, even if unused."""

    def __init__(self) -> None:
        self._transports: dict[str | None, httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        proxy = proxy_for(request.url)
        if proxy not in self._transports:
            self._transports[proxy] = _transport(proxy)
        try:
            return self._transports[proxy].handle_request(request)
        except SOCKSError as error:  # httpx lets it through.
            raise httpx.ProxyError("the proxy does not answer as SOCKS 5") from error
        except httpx.ConnectError as error:
            _check_certificate(request.url, error)
            raise

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()


def proxy_for(url: httpx.URL) -> str | None:
    """From the environment, or else from the system's settings."""
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or is_local(url) or proxy_bypass(url.netloc.decode()):
        return None
    if "://" not in proxy:
        return f"http://{proxy}"
    return proxy.replace("socks://", "socks5://", 1)  # As Linux desktops write it.


def _transport(proxy: str | None) -> httpx.HTTPTransport:
    certificates = _certificates()
    try:
        return httpx.HTTPTransport(verify=certificates, proxy=proxy)
    except (ValueError, ImportError, httpx.InvalidURL):
        # The setting is not shown, since it may hold a password.
        raise MortdbError(
            "The proxy that is set cannot be used. Set HTTPS_PROXY to http://HOST:PORT or "
            "socks5://HOST:PORT, or set NO_PROXY to * to go without one."
        ) from None


def _certificates() -> ssl.SSLContext:
    """The system's, among which a company puts that of its own proxy; and any that are named."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    file, folder = os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")
    if file or folder:
        try:
            context.load_verify_locations(file or None, folder or None)
        except OSError as error:
            raise MortdbError(
                f"The certificates in {file or folder} cannot be read: {error.strerror}. Set "
                "SSL_CERT_FILE to a PEM file, or unset it."
            ) from None
    return context


def _check_certificate(url: httpx.URL, error: BaseException) -> None:
    """Stop if a certificate was the cause of `error`, since trying again would not mend it."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause:
        reason = str(getattr(cause, "verify_message", cause)).rstrip(".")
        raise MortdbError(
            f"The certificate of {url.host} is not trusted: {reason}. Check this machine's date. "
            "If your network inspects traffic, have its certificate added to the system's, or "
            "name its PEM file in SSL_CERT_FILE. Nothing was loaded."
        ) from None
