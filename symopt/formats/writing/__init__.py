"""What the writers of all the formats share."""
