"""Everything that is stored, behind one object."""

from models.settings import Settings
from models.store.database import Database
from models.store.datasets import Datasets
from models.store.jobs import Jobs
from models.store.models import Models
from models.store.queue_watch import QueueWatch
from models.store.replies import Replies
from models.store.units import Units


class Store:
    """Safe to share between threads, not across a fork. The database must already be migrated."""

    def __init__(self, settings: Settings) -> None:
        self.database = Database(settings.database, settings.database_timeout)
        self.jobs = Jobs(self.database, settings.job_time_limit, settings.max_queued_jobs)
        self.datasets = Datasets(self.database, self.jobs)
        self.models = Models(self.database, self.jobs)
        self.units = Units(self.database, self.jobs, self.models, settings.lease_seconds)
        self.queue = QueueWatch(self.database, settings.lease_seconds)
        self.replies = Replies(self.database)

    def close(self) -> None:
        """Close the database's connections."""
        self.database.close()
