"""The mathematics. It knows numpy and scipy, and nothing of HTTP, SQL or Celery."""
