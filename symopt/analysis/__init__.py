"""What can be said of a model or a solution besides its status: errors, checks and warnings."""
