"""The HDF5 format of docs/storage.md. Each kind of object becomes a tree, and back."""
