"""Published files: one publisher or one kind of figures in each module."""
