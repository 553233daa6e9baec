"""What each kind of job computes, and how one is run in its folder."""
