"""Uploaded images.

Each study has its own copies, and so has each draft that uploaded or copied one. Sealing or
deleting one study thus takes none of another's.
"""

from collections.abc import Iterator

from sqlalchemy import Connection, delete, insert, literal, select

from analysis.records.design import Design
from analysis.records.design.images import image_name, uploaded_images
from experiment_server.refusal import Refusal
from experiment_server.store.tables import images
from experiment_server.studies.images import Picture

UNUSED_SECONDS = 30 * 24 * 3600
_UNUSED = images.c.study_id.is_(None)


def add_upload(connection: Connection, picture: Picture, now: float) -> str:
    """Keep an image for a study that is yet to be created, and drop uploads long unused."""
    name = image_name(picture.data)
    connection.execute(delete(images).where(_UNUSED, images.c.stored_at < now - UNUSED_SECONDS))
    connection.execute(insert(images), {"name": name, "stored_at": now, **vars(picture)})
    return name


def find(connection: Connection, name: str) -> Picture | None:
    """The image of that name, whichever study has it."""
    named = select(images.c.data, images.c.media_type).where(images.c.name == name)
    row = connection.execute(named.limit(1)).first()
    return Picture(*row) if row else None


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
            "image. Upload it in the dashboard, or give its file's name and use `armwise create`.",
        )


def of_study(connection: Connection, study_id: int) -> Iterator[bytes]:
    """A study's images, one at a time."""
    own = select(images.c.id).where(images.c.study_id == study_id).order_by(images.c.name)
    for number in connection.scalars(own).all():
        yield connection.execute(select(images.c.data).where(images.c.id == number)).scalar_one()
