"""QGIS's stored Earthdata login and its proxy, as environment variables for snowchain.

They go nowhere else: a command line can be read by other users, and QGIS logs every parameter.
"""

from __future__ import annotations

from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsAuthMethodConfig, QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy

from .location import Failure


def earthdata_variables(config_id: str) -> dict[str, str]:
    """All three are set, so that no older variable wins over the login that the user chose."""
    if not config_id:
        return {}
    config = QgsAuthMethodConfig()
    QgsApplication.authManager().loadAuthenticationConfig(config_id, config, True)
    username, password = config.config("username"), config.config("password")
    token = config.config("token") or config.config("Authorization")
    if not (token or (username and password)):
        raise Failure(
            "The Earthdata login cannot be read from QGIS's authentication store. Give the master "
            "password, and choose a Basic configuration with your user name and password."
        )
    return {
        "EARTHDATA_USERNAME": username,
        "EARTHDATA_PASSWORD": password,
        "EARTHDATA_TOKEN": token,
    }


def proxy_variables() -> dict[str, str]:
    manager = QgsNetworkAccessManager.instance()
    proxy = manager.fallbackProxy()
    if not proxy.hostName():
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    login = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    address = f"{scheme}://{login}{proxy.hostName()}:{proxy.port()}"
    variables = {"HTTP_PROXY": address, "HTTPS_PROXY": address}
    direct = [urlsplit(each).hostname or each for each in manager.noProxyList() if each]
    if direct:
        variables["NO_PROXY"] = ",".join(direct)
    return variables
