"""Writing results into folders, so that runs never mix and no file of the user's is lost."""
