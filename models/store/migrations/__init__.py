"""Alembic's scripts, which `models.store.migrate` runs."""
