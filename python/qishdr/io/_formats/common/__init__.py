"""What the formats that hold named arrays share."""
