"""Reading back what a site stored in order to carry on after a restart."""

from sqlalchemy import Engine, select

from controller.storage.tables import states


def load_state(database: Engine, site: str, name: str) -> bytes | None:
    query = select(states.c.content).where(states.c.site == site, states.c.name == name)
    with database.connect() as connection:
        return connection.scalar(query)
