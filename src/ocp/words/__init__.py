"""Numbers and schedules in the words that people read."""
