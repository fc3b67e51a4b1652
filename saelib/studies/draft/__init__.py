"""What `saelib new` writes: an example study, or a draft from the user's files."""
