"""FTP, and FTPS with explicit TLS and a protected data channel (RFC 4217)."""

import ftplib
import socket
import ssl
from contextlib import suppress
from typing import cast
from urllib.parse import SplitResult, unquote, urlsplit

from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.network import PORTS, Network, password_for
from gnsscore.archive.transport import Download, Receiver, connection_failure

_ANONYMOUS = ("anonymous", "anonymous@")


class _Ftp(ftplib.FTP):
    """EPSV comes first, since some archives have had PASV out of order. Either way, only the same host."""

    tries_epsv = True

    def makepasv(self) -> tuple[str, int]:
        assert self.sock
        if self.tries_epsv:
            with suppress(ftplib.error_perm):
                return ftplib.parse229(self.sendcmd("EPSV"), self.sock.getpeername())
        self.tries_epsv = False
        return super().makepasv()

    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        """Some firewalls open only the ports that they see named in a reply to PASV."""
        try:
            return ftplib.FTP.ntransfercmd(self, cmd, rest)
        except OSError:
            if not self.tries_epsv:
                raise
        self.tries_epsv = False
        return ftplib.FTP.ntransfercmd(self, cmd, rest)


class _Ftps(_Ftp, ftplib.FTP_TLS):
    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        """Servers such as vsftpd demand that the data channel resume the control channel's TLS session."""
        channel, size = super().ntransfercmd(cmd, rest)
        session = cast(ssl.SSLSocket, self.sock).session
        return self.context.wrap_socket(channel, server_hostname=self.host, session=session), size


class FtpTransport:
    """One login serves all the files asked of a host."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.session: _Ftp | None = None

    def get(self, address: str, known_stamp: str = "") -> Download | None:
        url = urlsplit(address)
        try:
            return self._retrieve(self.session or self._log_in(url), address, known_stamp)
        except ftplib.error_perm as error:
            if (code := _code(error)) == "550":
                raise FetchError(Cause.ABSENT, "FTP 550") from None
            if code == "530" and not password_for(url.hostname or ""):
                advice = f"if it takes no anonymous users, {self.network.login_advice(url)}"
                raise FetchError(
                    Cause.BUSY, f"FTP 530: the server is probably full; {advice}", True
                ) from None
            if code in ("530", "532"):
                raise FetchError(Cause.LOGIN, f"FTP {code}: {self.network.login_advice(url)}") from None
            raise FetchError(Cause.FAILED, f"FTP {code}") from None
        except ftplib.error_temp as error:
            raise FetchError(Cause.BUSY, f"FTP {_code(error)}", True) from None
        except (ftplib.Error, OSError, EOFError, ValueError) as error:
            raise connection_failure(error) from None

    def close(self) -> None:
        if self.session:
            self.session.close()
        self.session = None

    def _log_in(self, url: SplitResult) -> _Ftp:
        secure, host = url.scheme == "ftps", url.hostname or ""
        session = (
            _Ftps(context=self.network.tls("ftps"), encoding="latin-1")
            if secure
            else _Ftp(encoding="latin-1")
        )
        self.session = session
        session.connect(host, url.port or PORTS[url.scheme], self.network.connect_timeout_s)
        assert session.sock
        session.sock.settimeout(self.network.stall_timeout_s)
        session.login(*(password_for(host) or _ANONYMOUS))
        if isinstance(session, _Ftps):
            session.prot_p()
        session.voidcmd("TYPE I")
        return session

    def _retrieve(self, session: _Ftp, address: str, known_stamp: str) -> Download | None:
        path = unquote(urlsplit(address).path)
        size, modified = (_ask(session, f"{command} {path}") for command in ("SIZE", "MDTM"))
        stamp = f"{size} {modified}" if modified else ""
        if stamp and stamp == known_stamp:
            return None
        receiver = Receiver(self.network.transfer_timeout_s, size)
        with session.transfercmd(f"RETR {path}") as channel:
            channel.settimeout(self.network.stall_timeout_s)
            try:
                while chunk := channel.recv(1 << 16):
                    receiver.add(chunk)
            except TimeoutError:
                raise FetchError(Cause.FAILED, "the transfer stalled", True) from None
            except OSError:
                raise receiver.cut() from None
            if isinstance(channel, ssl.SSLSocket):
                with suppress(OSError):  # many servers close without TLS's farewell
                    channel.unwrap()
        try:
            session.voidresp()
        except (ftplib.Error, EOFError):
            raise receiver.cut() from None
        return Download(address, receiver.whole(), stamp)


def _ask(session: _Ftp, command: str) -> int | None:
    """The number with which a server answers a command that it need not support."""
    with suppress(ftplib.error_perm, ValueError):
        return int(session.sendcmd(command)[4:].partition(".")[0])
    return None


def _code(error: ftplib.Error) -> str:
    return "".join(filter(str.isdecimal, str(error)[:3]))
