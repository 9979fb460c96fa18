"""What the user typed after `live`, and the form of it that is safe to show."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import quote, urlsplit

HIDDEN = "***"

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
# Up to the last @, since people paste passwords that hold @, / or # unescaped. A path object has
# lost one slash of the scheme, and a user may have left the scheme out.
_LOGIN = re.compile(r"(:/+[^:/\s]*:).*@|((?:^|[\s('\"])[\w.@-]+:)(?![/\\\s])\S*@")
# Cameras also take `?user=a&pwd=b` and `/user=a_password=b_channel=1`.
_PARAMETER = re.compile(
    r"((?:pass(?:word|wd|phrase)?|pas|pwd?|psw|token|secret|key|auth|sig(?:nature)?)=)[^&\s]+",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    """`text` without the passwords and tokens of any URL in it. In doubt, too much is hidden."""
    secrets = [
        (match.end(1 if match[1] else 2), match.end() - 1) for match in _LOGIN.finditer(text)
    ]
    secrets += [(match.end(1), match.end()) for match in _PARAMETER.finditer(text)]
    shown, place = "", 0
    for start, end in sorted(secrets):  # the two kinds can overlap
        if start > place:
            shown += text[place:start] + HIDDEN
        place = max(place, end)
    return shown + text[place:]


@dataclass(frozen=True)
class Address:
    """Where frames come from. `target` opens it and may hold a password; `str()` never does."""

    kind: Literal["device", "stream", "file"]
    target: str = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        """A camera's index, a device path, a URL, or else a file or folder."""
        if _SCHEME.match(text):
            return cls("stream", _escape_login(text))
        if re.fullmatch(r"[0-9]{1,4}", text) or text.startswith(("/dev/video", "/dev/v4l/")):
            return cls("device", text)
        try:
            return cls("device" if Path(text).is_char_device() else "file", text)
        except OSError:  # the file's reader names the cause
            return cls("file", text)

    def __str__(self) -> str:
        if self.kind == "device" and self.target.isdigit():
            return f"camera {self.target}"
        return redact(self.target)

    @property
    def name(self) -> str:
        """A few characters that are safe in a folder's name."""
        if self.kind != "stream":
            return f"camera{self.target}" if self.target.isdigit() else Path(str(self)).stem
        host = re.split(r"[/?#]", str(self).partition("://")[2].rpartition("@")[2])[0]
        return re.sub(r"[^\w.-]+", "_", host).strip("_.-")[:64] or "stream"


def _escape_login(url: str) -> str:
    """The URL as FFmpeg needs it: a lower-case scheme, and / ? # escaped in the password.

    Left as they are, they make FFmpeg take the user's name for the host.
    """
    scheme, _, rest = url.partition("://")
    login, at, place = rest.rpartition("@")
    if at:
        try:
            urlsplit(url).port  # noqa: B018 (raises where a password was taken for the port)
        except ValueError:
            rest = f"{quote(login, safe=':%')}@{place}"
    return f"{scheme.lower()}://{rest}"
