"""Matrix helpers and factorisations."""
