"""What the other packages share. It is private: its names may change in any release."""
