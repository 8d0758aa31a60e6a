"""What a user does with its samples: estimate gain and noise, and demap."""
