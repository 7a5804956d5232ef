"""docker-compose.yml, as far as it can be tried without a Docker engine."""

import re
from pathlib import Path

import psycopg
import pytest
import yaml

from models.store.errors import DatabaseUnavailable
from models.store.migrate import migrate

SERVICES = yaml.safe_load((Path(__file__).parents[1] / "docker-compose.yml").read_text())["services"]
PASSWORD = "p@ss/w:rd#%41? é"


@pytest.mark.parametrize("service", ["api", "worker"])
def test_a_password_of_any_characters_reaches_the_database(postgresql, monkeypatch, service):
    role = f"copulamix_{service}"
    with psycopg.connect(postgresql.new_database(), autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'")
        connection.execute(f"CREATE DATABASE {role} OWNER {role}")
        rules = postgresql.folder / "data" / "pg_hba.conf"
        rules.write_text(f"host all {role} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        connection.execute("SELECT pg_reload_conf(), pg_sleep(0.2)")
    variables = {
        name: re.sub(r"\$\{POSTGRES_PASSWORD[^}]*\}", lambda _: PASSWORD, value)
        for name, value in SERVICES[service]["environment"].items()
    }
    url = variables["COPULAMIX_DATABASE_URL"].replace("copulamix", role)
    url = url.replace("@postgres/", f"@127.0.0.1:{postgresql.port}/")
    with pytest.raises(DatabaseUnavailable):
        migrate(url)
    monkeypatch.setenv("PGPASSWORD", variables["PGPASSWORD"])
    migrate(url)
