"""What the API and the workers share: the mathematics and the store."""
