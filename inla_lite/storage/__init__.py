"""Reading saved fits, in every format that has been released."""
