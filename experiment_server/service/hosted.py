"""What the hosted page needs beyond assign and reward: its images, and its own rules."""

import asyncio

from analysis.records.design import Design
from analysis.records.design.images import is_image_name
from experiment_server.refusal import Refusal
from experiment_server.service.base import Base
from experiment_server.store import images
from experiment_server.store.images import Picture, check_image
from experiment_server.studies import admission
from experiment_server.studies.admission import Kept, Standing
from experiment_server.studies.participation import Response


class Hosted(Base):
    """Images belong to no study until one whose design names them is created."""

    async def store_image(self, data: bytes) -> str:
        """Check and keep an image; the name by which a design shows it."""
        picture = await asyncio.to_thread(check_image, data)
        return await self._execute(lambda db: images.add_upload(db, picture, self._store.clock()))

    async def missing_images(self, design: Design) -> list[str]:
        """The arms whose images would keep this design from being created."""
        return await self._read(lambda db: images.missing(db, design))

    async def image(self, name: str) -> Picture:
        """An uploaded image."""
        if is_image_name(name) and (found := await self._read(lambda db: images.find(db, name))):
            return found
        raise Refusal("not_found", "There is no such image.")

    async def standing(
        self, name: str, participant: object, secret: str | None, screening_mark: str = ""
    ) -> Standing:
        """Where a visitor stands. Nobody is enrolled and nothing counted."""
        return await self._apply(
            name,
            lambda ledger, now: admission.standing(ledger, participant, secret, screening_mark),
        )

    async def standing_by_token(self, name: str, token: str, kept_token: str) -> Standing | None:
        """Where somebody stands who is back from an outside survey. A bad token is counted."""
        return await self._apply(
            name, lambda ledger, now: admission.returning(ledger, token, kept_token, now)
        )

    async def screen_out(self, name: str, participant: object) -> str:
        """Count and remember somebody who failed a check; a mark for their browser to keep."""
        return await self._apply(
            name, lambda ledger, now: admission.screen_out(ledger, participant)
        )

    async def hand_in(self, name: str, token: str, sent: Response) -> Kept:
        """Take a participant's answers, and say what became of them."""
        return await self._apply(
            name, lambda ledger, now: admission.hand_in(ledger, token, sent, now)
        )

    async def withdraw(self, name: str, token: str) -> None:
        """For somebody who declines after they have been enrolled."""
        await self._apply(name, lambda ledger, now: admission.withdraw(ledger, token, now))
