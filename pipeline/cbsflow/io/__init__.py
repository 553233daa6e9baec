"""Every file that is read or written: users' text, the job store, and all JSON."""
