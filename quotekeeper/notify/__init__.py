"""Messages to a person, through Apprise. All of it runs in threads of the root process."""
