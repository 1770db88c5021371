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


def as_one(errors: list[DownloadError]) -> DownloadError:
    """Each reason once, and one sentence for all the hosts that could not be reached."""
    hosts = [error.hosts for error in errors if isinstance(error, Unreachable)]
    others = [error for error in errors if not isinstance(error, Unreachable)]
    offline = Unreachable(", ".join(dict.fromkeys(", ".join(hosts).split(", "))))
    if not others:
        return offline
    return DownloadError(" ".join(dict.fromkeys(map(str, others + [offline] * bool(hosts)))))
