"""Writing arrays to files. It lies below the API, so that `save` methods can use it."""
