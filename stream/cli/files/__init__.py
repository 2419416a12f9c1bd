"""Commands that show what files hold."""
