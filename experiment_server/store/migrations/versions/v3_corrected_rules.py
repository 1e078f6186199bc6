"""Format 3: a study that is sealed already keeps the stopping rule that it was sealed with."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column(
        "studies", sa.Column("legacy_seal", sa.Boolean, nullable=False, server_default="0")
    )
    op.execute("UPDATE studies SET legacy_seal = (fingerprint IS NOT NULL)")
