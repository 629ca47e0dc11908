"""What every effect gives to a model: the protocol, and its prior under constraints."""
