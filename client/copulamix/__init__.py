"""The Python client of copulamix, a service that fits mixtures of copulas.

with copulamix.local() as service:  # or copulamix.Client(url, key)
    model = service.fit(prices, transform="log_returns")
    model.risk(positions={"bank": 1e6}).value_at_risk
"""

from copulamix.answers import Answer, Picture, Report
from copulamix.client import Client
from copulamix.datasets import Dataset
from copulamix.errors import CopulamixError, CopulamixWarning, JobFailed, Problem, Unreachable
from copulamix.jobs import Job
from copulamix.judging import RollingBacktest
from copulamix.local_service import local
from copulamix.model import Model

__all__ = [
    "Answer",
    "Client",
    "CopulamixError",
    "CopulamixWarning",
    "Dataset",
    "Job",
    "JobFailed",
    "Model",
    "Picture",
    "Problem",
    "Report",
    "RollingBacktest",
    "Unreachable",
    "local",
]
