"""The flight computer's end of the link, on a board or in a local process."""
