"""Hides the passwords and tokens in a camera's URL, also where they are not escaped."""

import ipaddress
import re
from collections.abc import Iterator
from urllib.parse import quote, unquote, urlsplit

HIDDEN = "***"

# The group of each pattern is a secret. A login runs up to the last @, since people paste passwords
# that hold @, / or # unescaped. A path object has lost one slash of the scheme.
_SECRETS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r":/+[^:/\s]*:(.+)@",  # scheme://user:password@host
        r"(?:^|[\s('\"])[\w.@-]+:(?![/\\\s])(\S+)@",  # the same, with the scheme left out
        r"\w\w:/+([^:/\s]+):?@(?![^/\s]*:[^/\s]*[^\d/\s]\S*@)",  # scheme://token@host
        r"://\S*?/((?=[a-z]*\d)[a-z\d]{16,})\b",  # a key as a part of the path
        # `?user=a&pwd=b`, and `/user=a_password=b_channel=1`
        r"(?:pass(?:word|wd|phrase)?|pas|pwd?|psw|token|secret|key|auth|sig(?:nature)?)=([^&\s]+)",
    )
]
_QUERY = re.compile(r"(?<=\S)\?(?=[\w.-]+=)(\S+?)(?=:?\s|:?$)")
# Makers name the password as they please, so a query's values are hidden unless they are these.
_HARMLESS = re.compile(
    r"(?:u|usr|user|username|loginuse|channel|subtype|stream|action|resolution|fps)=.*"
    r"|[\w.-]+=\d{0,2}",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    """`text` without the passwords and tokens of any URL in it. In doubt, too much is hidden."""
    shown, place = "", 0
    for start, end in sorted(_spans(text)):  # they can overlap
        if start > place:
            shown += text[place:start] + HIDDEN
        place = max(place, end)
    return shown + text[place:]


def secrets_in(url: str) -> set[str]:
    """What `redact` hides of a URL, with and without its percent escapes."""
    found = {url[start:end] for start, end in _spans(url)}
    return found | set(map(unquote, found))


def _spans(text: str) -> Iterator[tuple[int, int]]:
    for pattern in _SECRETS:
        yield from (match.span(1) for match in pattern.finditer(text))
    for query in _QUERY.finditer(text):
        for item in re.finditer(r"(?:[\w.-]+=)?([^&]*)", query[1]):
            if item[1] and not _HARMLESS.fullmatch(item[0]):
                yield query.start(1) + item.start(1), query.start(1) + item.end(1)


def escape_login(url: str) -> str:
    """The URL as FFmpeg needs it: a lower-case scheme, and / ? # escaped in the password.

    Left as they are, they make FFmpeg take the user's name for the host, and send it the rest.
    """
    scheme, _, rest = url.partition("://")
    login, _, place = rest.rpartition("@")
    if ":" in login and not _reads_as_it_stands(url, place):
        rest = f"{quote(login, safe=':%')}@{place}"
    return f"{scheme.lower()}://{rest}"


def _reads_as_it_stands(url: str, place: str) -> bool:
    """Whether the standard reading of a URL finds its host. `place` follows the URL's last @.

    `a:123/b@c` is either user a at host c, or host a with an @ in its path. The second is rare, so
    it needs evidence.
    """
    try:
        parts = urlsplit(url)
        host, _ = parts.hostname or "", parts.port
    except ValueError:  # a password was taken for the port
        return False
    if "@" in parts.fragment or parts.netloc.endswith(":"):
        return False
    tail = f"{parts.path}?{parts.query}"
    if "@" not in tail or _is_address(host):
        return True
    other_host = re.split(r"[/?#]", place)[0]
    if _is_address(other_host.partition(":")[0]):
        return False
    in_a_value = re.match(r"/.*[?&_]\w+=[^&]*@", tail) is not None
    return in_a_value or ("." in host and not re.search("[.:]", other_host))


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return True
