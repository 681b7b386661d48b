"""Virtual people with type 1 diabetes. Nothing in here takes a real person's recording."""
