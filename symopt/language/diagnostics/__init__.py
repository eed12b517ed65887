"""Messages for text that is not in the language: the cause, and our way to write what was meant."""
