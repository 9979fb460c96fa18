"""Text only: nothing here is opened."""

from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grasta_video.sources.camera.address import Address
from grasta_video.sources.camera.passwords import redact


@pytest.mark.parametrize(
    ("text", "kind", "shown", "name"),
    [
        ("0", "device", "camera 0", "camera0"),
        ("/dev/video12", "device", "/dev/video12", "video12"),
        ("0.mp4", "file", "0.mp4", "0"),
        ("RTSP://u:pw@cam.test:554/a", "stream", "rtsp://u:***@cam.test:554/a", "cam.test_554"),
        (
            "http://[::1]:80/?user=u&pwd=x&n=1",
            "stream",
            "http://[::1]:80/?user=u&pwd=***&n=1",
            "1_80",
        ),
    ],
)
def test_kinds_and_names(text, kind, shown, name):
    address = Address.parse(text)
    assert (address.kind, str(address), address.name) == (kind, shown, name)


@pytest.mark.parametrize(
    "url",
    [
        "rtsp://u:SECRET@cam.test/",
        "rtsp://:SECRET@cam.test/",
        "rtsp://me@mail.test:SECRET@cam.test/",
        "rtsp://u:a@SECRET/b c@cam.test/",
        "rtsp://u:12/SECRET@cam.test/",
        "rtsp:/u:SECRET@cam.test",
        "u:SECRET@cam.test/stream",
        "rtsp://cam.test/user=u_password=SECRET_channel=1",
        "http://cam.test/cgi?loginuse=u&loginpas=SECRET",
        "http://cam.test:81/cgi?password=a@SECRET",
        "https://cam.test/a.m3u8?access_token=SECRET",
        "http://cam.test/video?u=admin&p=SECRET",
        "http://cam.test/video?u=admin&any_name=a&SECRET#SECRET&n=1",
        "http://SECRET@cam.test/",
        "http://SECRET:@cam.test:80/",
        "http:/SECRET@cam.test:80/",
        "rtsps://cam.test:7441/a1SECRETb2c3d4e5f6?enableSrtp",
    ],
)
def test_no_form_shows_the_password(url):
    address = Address.parse(url)
    assert "SECRET" not in f"{address} {address!r} {address.name} {redact(f'bad argument ({url})')}"


def test_other_text_is_left_alone():
    for text in ("C:\\clips\\me@home.mp4: no such file", "--start 1:30", "rtsp://cam.test:554/1"):
        assert redact(text) == text


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(["QQ", "", "2024", "123/", "#"]), st.text("aZ9/?#:!$&=+ é[]@", max_size=8))
def test_any_password_is_hidden_and_reaches_the_right_host(start, middle):
    password = f"{start}{middle}QQ"
    address = Address.parse(f"rtsp://admin:{password}@cam.test:554/live")
    assert str(address) == "rtsp://admin:***@cam.test:554/live"
    assert address.name == "cam.test_554"
    parts = urlsplit(address.target)
    assert (parts.hostname, unquote(parts.password)) == ("cam.test", password)


@pytest.mark.parametrize("password", ["2024#Secret", "#Secret", "123/Secret", "1?a=b", "p@ss/word"])
@pytest.mark.parametrize("user", ["admin", "first.last"])
def test_a_password_that_starts_like_a_port_is_no_port(user, password):
    parts = urlsplit(Address.parse(f"rtsp://{user}:{password}@cam.test/live").target)
    assert (parts.hostname, parts.username, unquote(parts.password)) == ("cam.test", user, password)


@pytest.mark.parametrize(
    "url",
    [
        "http://cam.test:81/cgi?user=me@mail.test",
        "http://admin:pw@cam/cgi?user=me@mail.test",
        "http://127.0.0.1:81/a@b.m3u8",
        "https://cam.test:8443/live@123/a.m3u8",
        "https://cam.test/live@123/a.m3u8",
    ],
)
def test_an_at_sign_after_the_host_stays(url):
    assert Address.parse(url).target == url
