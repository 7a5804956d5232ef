"""The database: datasets, models and the job state machine."""
