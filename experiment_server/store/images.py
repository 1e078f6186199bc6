"""The arms' uploaded images, each a whole PNG, JPEG, GIF or WebP of bounded size.

Each study has its own copies, and so has each draft that uploaded or copied one. Sealing or
deleting one study thus takes none of another's.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass

from PIL import Image, ImageSequence, UnidentifiedImageError
from sqlalchemy import Connection, delete, insert, literal, select

from analysis.records.design import Design
from analysis.records.design.images import (
    MAX_IMAGE_BYTES,
    image_name,
    is_image_name,
    uploaded_images,
)
from experiment_server.refusal import Refusal
from experiment_server.store.tables import images

MAX_PIXELS = 25_000_000
MAX_FRAMES = 1_000
_MAX_ANIMATED_PIXELS = 200_000_000  # of all frames together
# No SVG, which can hold scripts. MPO is a JPEG from a camera that adds a second picture.
_MEDIA_TYPES = {"PNG": "png", "JPEG": "jpeg", "MPO": "jpeg", "GIF": "gif", "WEBP": "webp"}
_TOO_MANY_PIXELS = f"has over {MAX_PIXELS:,} pixels. Scale it down; 1,200 across is plenty."
UNUSED_SECONDS = 30 * 24 * 3600
_UNUSED = images.c.study_id.is_(None)


@dataclass(frozen=True)
class Picture:
    """An image's bytes as they were uploaded, and what they were found to be."""

    data: bytes
    media_type: str


def check_image(data: bytes) -> Picture:
    """Decodes every frame, since a file that is cut short would show participants half an arm."""
    if len(data) > MAX_IMAGE_BYTES:
        raise _refusal(f"has {len(data):,} bytes. Scale it down to at most {MAX_IMAGE_BYTES:,}.")
    try:
        with Image.open(io.BytesIO(data), formats=["PNG", "JPEG", "GIF", "WEBP"]) as image:
            media_type, pixels = f"image/{_MEDIA_TYPES[image.format or '']}", 0
            for number, frame in enumerate(ImageSequence.Iterator(image), 1):
                pixels += frame.width * frame.height
                if frame.width * frame.height > MAX_PIXELS:
                    raise _refusal(_TOO_MANY_PIXELS)
                if number > MAX_FRAMES or pixels > _MAX_ANIMATED_PIXELS:
                    raise _refusal("is too long an animation. Shorten it or scale it down.")
                frame.load()
    except Refusal:
        raise
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise _refusal(_TOO_MANY_PIXELS) from None
    except UnidentifiedImageError:
        raise _refusal("is not a PNG, JPEG, GIF or WebP file. Export it as one.") from None
    except Exception:  # Pillow's decoders raise errors of many kinds
        raise _refusal("is damaged or cut short. Export it again.") from None
    return Picture(data, media_type)


def add_upload(connection: Connection, picture: Picture, now: float) -> str:
    """Keep an image for a study that is yet to be created, and drop uploads long unused."""
    name = image_name(picture.data)
    connection.execute(delete(images).where(_UNUSED, images.c.stored_at < now - UNUSED_SECONDS))
    connection.execute(insert(images), {"name": name, "stored_at": now, **vars(picture)})
    return name


def find(connection: Connection, name: str) -> Picture:
    """The image of that name, whichever study has it."""
    named = select(images.c.data, images.c.media_type).where(images.c.name == name)
    if is_image_name(name) and (row := connection.execute(named.limit(1)).first()):
        return Picture(*row)
    raise Refusal("not_found", "There is no such image.")


def missing(connection: Connection, design: Design) -> list[str]:
    """The arms whose image has not been uploaded."""
    wanted = uploaded_images(design)
    here = set(connection.scalars(select(images.c.name).where(images.c.name.in_(wanted.values()))))
    return [arm for arm, name in wanted.items() if name not in here]


def attach(connection: Connection, study_id: int, design: Design) -> None:
    """Give a new study its images. A refusal must end the transaction that adds the study."""
    wanted, copied = uploaded_images(design), set[str]()
    columns = [images.c.name, images.c.media_type, images.c.data, images.c.stored_at]
    for name in set(wanted.values()):
        source = select(literal(study_id), *columns).where(images.c.name == name).limit(1)
        copy = insert(images).from_select([images.c.study_id, *columns], source)
        copied.update(connection.scalars(copy.returning(images.c.name)).all())
        uploads = select(images.c.id).where(_UNUSED, images.c.name == name)
        used = uploads.order_by(images.c.stored_at).limit(1)
        connection.execute(delete(images).where(images.c.id.in_(used)))
    if arms := [arm for arm, name in wanted.items() if name not in copied]:
        raise Refusal(
            "missing_image",
            f"{', '.join(f'content.{arm}.image' for arm in arms)}: this server doesn't have the "
            "image. Upload it first, or create the study from a design file that names its file.",
        )


def of_study(connection: Connection, study_id: int) -> Iterator[bytes]:
    """A study's images, one at a time."""
    own = select(images.c.id).where(images.c.study_id == study_id).order_by(images.c.name)
    for number in connection.scalars(own).all():
        yield connection.execute(select(images.c.data).where(images.c.id == number)).scalar_one()


def _refusal(cause: str) -> Refusal:
    return Refusal("invalid_image", f"The image {cause}")
