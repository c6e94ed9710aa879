"""What several questions compute or draw."""
