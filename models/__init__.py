"""What the API and the workers share: the mathematics and the store."""

from models.compatibility import keep_released_paths

keep_released_paths()
