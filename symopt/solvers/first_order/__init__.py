"""Methods that use only gradients."""
