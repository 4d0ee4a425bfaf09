"""Alembic's entry point. `controller.storage.database.migrate` runs it at every start."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
with context.begin_transaction():
    context.run_migrations()
