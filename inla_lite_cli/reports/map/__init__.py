"""The report's map, which is interactive on a screen and still on paper."""
