"""How a download fails, which decides whether to try again, go on or stop."""

from snowchain.errors import SnowchainError


class DownloadError(SnowchainError):
    """Something could not be downloaded. Other files may still come."""


class BadReply(DownloadError):
    """A reply that is late, cut off or not what was asked for. The next may be good."""


class Expired(BadReply):
    """A token was refused and has been renewed, so there is no need to wait."""


class Refused(DownloadError):
    """The service will give nothing until the user acts, so it is not asked again."""


class Unreachable(Refused):
    """No connection could be made."""

    def __init__(self, hosts: str) -> None:
        super().__init__(hosts)
        self.hosts = hosts

    def __str__(self) -> str:
        return (
            f"No network connection to {self.hosts}. Check the connection, and HTTPS_PROXY if "
            "you use a proxy."
        )
