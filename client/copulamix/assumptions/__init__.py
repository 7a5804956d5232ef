"""What `Client.build` takes, as the fields of POST /models."""
