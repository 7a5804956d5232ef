"""Alembic's entry point. The connection, already in a locked transaction, comes from `migrate`."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
