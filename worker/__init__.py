"""What a job does, and the two ways to run one: local processes and Celery."""
