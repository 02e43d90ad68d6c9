"""Settings of a real-time stream."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gnssclock.configs.schema.section import Duration, Section
from gnsscore.streams.stream import Stream, parse_address

StreamAddress = Annotated[str, AfterValidator(lambda text: str(parse_address(text)))]


class StreamSettings(Section):
    """A table [stream.NAME]: a stream of the user's own, or one of the catalogue's, which it turns on."""

    corrections: StreamAddress | None = None
    """ntrip://HOST:PORT/MOUNTPOINT, the same with ntrips:// for TLS, or tcp://HOST:PORT."""
    ephemerides: StreamAddress | None = None
    """Where the broadcast ephemerides come from, if not with the corrections."""
    centre: str | None = None
    about: str | None = None
    ntrip_version: Literal[1, 2] = 2
    """The version in which to ask. An answer in either is taken."""
    silence_s: Duration = Field(default=Stream.silence_s, alias="silence", gt=0)
    """How long a connection may bring no frame before it is made anew."""
    stopped_after_s: Duration = Field(default=Stream.stopped_after_s, alias="stopped_after", gt=0)
    """How long a stream may bring no frame before an alert goes out."""
