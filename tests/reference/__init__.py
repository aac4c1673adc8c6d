"""Plain models that share no code with henkit, to test it against."""
