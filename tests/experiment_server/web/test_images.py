import hashlib
import io
import random
import zipfile

import pytest
from PIL import Image

from experiment_server.refusal import Refusal
from experiment_server.store.images import UNUSED_SECONDS, check_image
from tests.experiment_server.harness import Clock, code_of, server_thread, small_design
from tests.experiment_server.web.visits import hosted
from tests.surveys import picture


def noise(kind, frames=1):
    pixels = random.Random(1)
    first, *rest = (Image.frombytes("L", (64, 64), pixels.randbytes(4096)) for _ in range(frames))
    file = io.BytesIO()
    first.save(file, kind, **({"save_all": True, "append_images": rest} if rest else {}))
    return file.getvalue()


def showing(data):
    name = f"sha256:{hashlib.sha256(data).hexdigest()}"
    shown = {"image": name, "image_alt": "A square"}
    return hosted(content={"control": shown, "reframe": shown})


def upload(server, data):
    return server.admin.post("/v1/images", content=data)


def fetch(server, data):
    return server.http.get(f"/images/{hashlib.sha256(data).hexdigest()}")


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "GIF", "WEBP"])
def test_an_image_is_served_as_it_was_uploaded(server, kind):
    data = noise(kind)
    assert upload(server, data).json() == {"image": showing(data)["content"]["control"]["image"]}
    served = fetch(server, data)
    assert (served.content, served.headers["content-type"]) == (data, f"image/{kind.lower()}")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"", "is not a PNG"),
        (lambda: b"<svg xmlns='http://www.w3.org/2000/svg'/>", "is not a PNG"),
        (lambda: picture(kind="BMP"), "is not a PNG"),
        (lambda: noise("PNG")[:-1000], "cut short"),
        (lambda: noise("JPEG")[:-1000], "cut short"),
        (lambda: noise("WEBP")[:-1000], "cut short"),
        (lambda: noise("GIF", frames=3)[:-1000], "cut short"),
        (lambda: noise("PNG") + bytes(3_000_000), "at most 3,000,000"),
        (lambda: b"GIF89a\x70\x17\x70\x17" + noise("GIF")[10:], "over 25,000,000 pixels"),
        (lambda: b"GIF89a\xff\xff\xff\xff" + noise("GIF")[10:], "over 25,000,000 pixels"),
    ],
)
def test_anything_but_a_whole_image_of_bounded_size_is_refused(make, cause):
    with pytest.raises(Refusal, match=cause):
        check_image(make())


def test_only_the_researcher_uploads(server):
    data = picture("olive")
    assert code_of(server.http.post("/v1/images", content=data)) == (401, "missing_key")
    assert code_of(upload(server, b"text")) == (422, "invalid_image")
    assert fetch(server, data).status_code == server.http.get("/images/%00").status_code == 404


def test_a_study_cannot_be_created_until_its_images_are_there(server):
    data = picture("navy")
    design = small_design(**showing(data))
    refused = server.admin.post("/v1/studies", json=design)
    assert code_of(refused) == (422, "missing_image")
    assert "content.control.image, content.reframe.image" in refused.text
    upload(server, data)
    assert server.admin.post("/v1/studies", json=design).status_code == 201


def test_an_image_goes_with_the_last_study_that_shows_it(bare_server):
    server, data = bare_server, picture("teal")
    upload(server, data)
    pilot, copy = server.open_study(**showing(data)), server.open_study(**showing(data))
    for study, afterwards in ((pilot, 200), (copy, 404)):
        study.post("close")
        with zipfile.ZipFile(io.BytesIO(study.get("bundle.zip").content)) as bundle:
            assert [bundle.read(name) for name in bundle.namelist() if "images/" in name] == [data]
        server.admin.delete(study.path).raise_for_status()
        assert fetch(server, data).status_code == afterwards


def test_an_upload_that_no_study_came_to_use_is_dropped_in_time(tmp_path):
    clock, used, unused = Clock(), picture("red"), picture("blue")
    with server_thread(tmp_path / "a.db", clock=clock, scheduler=False) as server:
        upload(server, used), upload(server, unused)
        server.open_study(**showing(used))
        clock.now += UNUSED_SECONDS + 1
        upload(server, picture("green"))
        assert [fetch(server, data).status_code for data in (used, unused)] == [200, 404]
